/* A hilctl radio with two links on a Cortex-M3. QEMU has no RF, so the channel
 * is made up here. For a real radio, replace read_snr, apply_grant and go_silent. */
#include "board.h"
#include "hilctl.h"

enum { LINKS = 2, CHANNEL_POWER = 2000 };
#define US_PER_S 1000000U

static const uint32_t rates[] = {500000, 1000000, 2000000, 3000000};
static const int16_t thresholds[] = {200, 500, 1100, 1500};
/* At CHANNEL_POWER. Each slot adds up to 6 dB either way. */
static const int16_t mean_snr[LINKS] = {2000, 1000};

static hilctl_radio_t radio;
static int16_t reference_power;
/* A link's last two SNRs, since a grant starts about when the next poll comes. */
static int16_t snr[LINKS][2];
/* What each link has on the air. */
static struct {
    uint32_t bits;
    bool gets_through;
} frames[LINKS];

static int16_t fade(void) {
    static uint32_t state = 1;
    state = state * 1664525U + 1013904223U;
    return (int16_t)((int32_t)((state >> 16) % 1201U) - 600);
}

static uint32_t clock_us(void *context) {
    (void)context;
    return board_clock_us();
}

static void write_to_host(void *context, const uint8_t *bytes, size_t count) {
    (void)context;
    for (size_t i = 0; i < count; i++) {
        board_write(BOARD_HOST_UART, bytes[i]);
    }
}

static bool configure(void *context, const hilctl_session_t *wanted) {
    (void)context;
    reference_power = wanted->reference_power;
    return wanted->slot_us >= 1000;
}

static hilctl_snr_t read_snr(void *context, uint8_t link, uint8_t channel) {
    (void)context;
    (void)channel;
    int16_t now = snr[link][radio.slot % 2] = (int16_t)(mean_snr[link] + fade());
    return (hilctl_snr_t){.snr = (int16_t)(now + reference_power - CHANNEL_POWER), .age_slots = 0};
}

/* A grant is shorter than its slot, and some of it has passed before it is applied. */
static uint32_t grant_left_us(void) {
    uint32_t end;
    int32_t left = hilctl_grant_end(&radio, &end) ? (int32_t)(end - board_clock_us()) : 0;
    return left > 0 ? (uint32_t)left : 0;
}

static void apply_grant(void *context, uint32_t slot, const hilctl_grant_t *grant) {
    (void)context;
    frames[grant->link].bits = (uint32_t)((uint64_t)rates[grant->rate] * grant_left_us() / US_PER_S);
    frames[grant->link].gets_through = snr[grant->link][slot % 2] + grant->power - CHANNEL_POWER >= thresholds[grant->rate];
    board_write(BOARD_TRACE_UART, (uint8_t)('A' + grant->link));
}

static void go_silent(void *context, uint32_t slot, const hilctl_grant_t *grant) {
    (void)context;
    (void)slot;
    board_write(BOARD_TRACE_UART, '.');
    uint32_t bits = frames[grant->link].bits;
    bool cut_short = grant_left_us() > 0;
    hilctl_count(&radio, grant->link, bits, frames[grant->link].gets_through && !cut_short ? bits : 0);
}

static const hilctl_config_t config = {
    .name = "qemu-m3",
    .rates = rates,
    .rate_count = sizeof rates / sizeof rates[0],
    .links = LINKS,
    .channels = 1,
    .min_power = 0,
    .max_power = 2000,
    .clock_ppm = 500,
    .clock_us = clock_us,
    .write = write_to_host,
    .read_snr = read_snr,
    .apply_grant = apply_grant,
    .go_silent = go_silent,
    .configure = configure,
};

int main(void) {
    board_init();
    if (hilctl_init(&radio, &config, NULL, board_boot_id()) != HILCTL_OK) {
        return 1;
    }
    for (;;) {
        uint8_t byte;
        uint32_t due;
        hilctl_tick(&radio);
        if (board_read(&byte)) {
            hilctl_receive(&radio, &byte, 1);
        } else if (!hilctl_next_event(&radio, &due)) {
            board_sleep(UINT32_MAX);
        } else {
            int32_t left = (int32_t)(due - board_clock_us());
            board_sleep(left > 0 ? (uint32_t)left : 0);
        }
    }
}
