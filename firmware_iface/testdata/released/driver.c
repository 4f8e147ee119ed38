/* Firmware as it could be written for the first release, with every struct filled in by position.
 * Never change it to suit the library. It runs the requests on its input, and tells what it sent. */
#include <stdio.h>

#include "hilctl.h"

static const uint32_t rates[] = {1000000};
static hilctl_radio_t radio = {0};
static hilctl_session_t session = {0, 0, 0, 0, 0, 0};
static hilctl_grant_t sending = {0, 0, 0, 0};
static uint32_t now;

static uint32_t clock_us(void *context) { return *(const uint32_t *)context; }

static void discard(void *context, const uint8_t *bytes, size_t count) { (void)context, (void)bytes, (void)count; }

static hilctl_snr_t read_snr(void *context, uint8_t link, uint8_t channel) {
    hilctl_snr_t none = {HILCTL_NO_SNR, 0};
    (void)context, (void)link, (void)channel;
    return none;
}

static void apply_grant(void *context, uint32_t slot, const hilctl_grant_t *grant) {
    (void)context;
    sending = *grant;
    printf("slot %u of %u us: link %d at %d from %u", (unsigned)slot, (unsigned)session.slot_us, sending.link, sending.power, (unsigned)now);
}

static void go_silent(void *context, uint32_t slot, const hilctl_grant_t *grant) {
    (void)context, (void)slot;
    hilctl_count(&radio, grant->link, radio.session.slot_us, 0);
    printf(" to %u\n", (unsigned)now);
}

static bool configure(void *context, const hilctl_session_t *wanted) {
    (void)context;
    session = *wanted;
    return true;
}

static const hilctl_config_t config = {
    "released", rates, 1, 2, 1, 0, 2000, 100, clock_us, discard, read_snr, apply_grant, go_silent, configure, NULL, NULL,
};

int main(void) {
    uint8_t requests[256];
    if (hilctl_init(&radio, &config, &now, 7) != HILCTL_OK) {
        return 1;
    }
    hilctl_receive(&radio, requests, fread(requests, 1, sizeof requests, stdin));
    while (hilctl_next_event(&radio, &now)) {
        hilctl_tick(&radio);
    }
    printf("idle\n");
    return 0;
}
