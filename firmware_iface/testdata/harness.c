/* The reference radio of internal/testkit, on the C library. */
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "hilctl.h"

static const uint32_t rates[] = {1000000, 2000000, 4000000};
static hilctl_radio_t radio;
static uint32_t now;
static char line[1 << 16], events[1 << 12];

static uint32_t clock_us(void *context) {
    (void)context;
    return now;
}

static void write_hex(void *context, const uint8_t *bytes, size_t count) {
    (void)context;
    for (size_t i = 0; i < count; i++) {
        printf("%02x", bytes[i]);
    }
}

static hilctl_snr_t read_snr(void *context, uint8_t link, uint8_t channel) {
    (void)context;
    return (hilctl_snr_t){.snr = (int16_t)(2500 - 500 * link + channel), .age_slots = channel};
}

static void note(char sign, uint32_t slot, const hilctl_grant_t *grant) {
    size_t used = strlen(events);
    uint32_t end;
    bool on_air = hilctl_grant_end(&radio, &end);
    snprintf(events + used, sizeof events - used, " %c%" PRIu32 ":%d:%d:%d:%d@%" PRIu32, on_air ? sign : '?', slot, grant->link, grant->channel,
             grant->rate, grant->power, end);
}

static void apply_grant(void *context, uint32_t slot, const hilctl_grant_t *grant) {
    (void)context;
    note('+', slot, grant);
}

static void go_silent(void *context, uint32_t slot, const hilctl_grant_t *grant) {
    (void)context;
    note('-', slot, grant);
    uint32_t bits = rates[grant->rate] / 1000000 * radio.session.slot_us;
    hilctl_count(&radio, grant->link, bits, grant->link == 3 ? 0 : bits);
}

static const hilctl_config_t config = {
    .name = "reference", .rates = rates, .rate_count = 3, .links = 4, .channels = 2, .min_power = 0, .max_power = 2000, .clock_ppm = 100,
    .clock_us = clock_us, .write = write_hex, .read_snr = read_snr, .apply_grant = apply_grant, .go_silent = go_silent,
};

int main(void) {
    while (fgets(line, sizeof line, stdin)) {
        int at = 0;
        uint8_t byte;
        events[0] = 0;
        if (sscanf(line, "%" SCNu32 " %n", &now, &at) != 1) {
            memset(&radio, 0xA5, sizeof radio);
            if (hilctl_init(&radio, &config, NULL, 7) != HILCTL_OK) {
                return 1;
            }
        } else {
            for (hilctl_tick(&radio); sscanf(line + at, "%2" SCNx8, &byte) == 1; at += 2) {
                hilctl_receive(&radio, &byte, 1);
            }
            hilctl_tick(&radio);
            uint32_t end;
            if (hilctl_grant_end(&radio, &end)) {
                strcat(events, " on-air");
            }
        }
        puts(events);
        fflush(stdout);
    }
    return 0;
}
