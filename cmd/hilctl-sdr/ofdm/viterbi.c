//go:build sdr

// A Viterbi decoder for the code of libfec's viterbi27, eight states at a time.
// The compiler turns its vectors into SSE2 or NEON.

#include "viterbi.h"

#include <fec.h>
#include <string.h>

enum {
	LANES = 8,
	VECTORS = 64 / LANES,
	HALF = VECTORS / 2,
	// A step adds at most 256 to a metric, so this many stay well within 16 bits.
	STEPS_PER_LEVELLING = 32,
	UNREACHED = -8192,
};

typedef int16_t lanes __attribute__((vector_size(2 * LANES)));

#ifdef __clang__
#define SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (lanes){__VA_ARGS__})
#endif

static inline lanes greater(lanes a, lanes b) {
	for (int i = 0; i < LANES; i++)
		a[i] = a[i] > b[i] ? a[i] : b[i];
	return a;
}

// A state is the last six bits, the newest lowest. States s and s+32 both lead to 2s and 2s+1.
static void run_forward(const int8_t *soft, int steps, viterbi_choices *choices) {
	lanes sign_a[HALF], sign_b[HALF], metric[VECTORS];
	for (int state = 0; state < HALF * LANES; state++) {
		sign_a[state / LANES][state % LANES] = __builtin_parity(2 * state & V27POLYA) ? 1 : -1;
		sign_b[state / LANES][state % LANES] = __builtin_parity(2 * state & V27POLYB) ? 1 : -1;
	}
	for (int v = 0; v < VECTORS; v++)
		metric[v] = (lanes){0} + UNREACHED;
	metric[0][0] = 0;

	for (int step = 0; step < steps; step++) {
		const int16_t a = soft[2 * step], b = soft[2 * step + 1];
		lanes next[VECTORS], chosen = {0};
#pragma GCC unroll 4
		for (int v = 0; v < HALF; v++) {
			const lanes branch = sign_a[v] * a + sign_b[v] * b;
			const lanes even_upper = metric[v + HALF] - branch, odd_upper = metric[v + HALF] + branch;
			const lanes even = greater(metric[v] + branch, even_upper), odd = greater(metric[v] - branch, odd_upper);
			// A true comparison is -1, so each of these shifts one bit in.
			chosen = 2 * chosen - (even == even_upper);
			chosen = 2 * chosen - (odd == odd_upper);
			next[2 * v] = SHUFFLE(even, odd, 0, 8, 1, 9, 2, 10, 3, 11);
			next[2 * v + 1] = SHUFFLE(even, odd, 4, 12, 5, 13, 6, 14, 7, 15);
		}
		memcpy(&choices[step], &chosen, sizeof chosen);
		const int16_t level = step % STEPS_PER_LEVELLING == 0 ? next[0][0] : 0;
#pragma GCC unroll 8
		for (int v = 0; v < VECTORS; v++)
			metric[v] = next[v] - level;
	}
}

void viterbi_decode(const int8_t *soft, int bytes, viterbi_choices *choices, uint8_t *data) {
	run_forward(soft, 8 * bytes + VITERBI_TAIL, choices);
	// The choice made at a step is the bit that left the state there.
	unsigned state = 0, byte = 0;
	for (int bit = 8 * bytes - 1; bit >= 0; bit--) {
		const unsigned from = state / 2;
		const unsigned upper = choices[bit + VITERBI_TAIL].lane[from % LANES] >> (VECTORS - 1 - from / LANES * 2 - state % 2) & 1;
		state = from | upper << 5;
		byte = byte >> 1 | upper << 7;
		data[bit / 8] = (uint8_t)byte;
	}
}
