#pragma once

#include <stdint.h>

enum { VITERBI_TAIL = 6 };

// Which way each of the 64 states was reached, at one step.
typedef struct {
	uint16_t lane[8];
} viterbi_choices;

// Decodes so many bytes, highest bit first. For each of the 8*bytes+VITERBI_TAIL steps, soft
// has two values, above zero for a one, and choices has room for one. It allocates nothing.
void viterbi_decode(const int8_t *soft, int bytes, viterbi_choices *choices, uint8_t *data);
