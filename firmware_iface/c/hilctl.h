/* The radio's side of the hilctl wire protocol, in C99. docs/protocol.md has the rules.
 *
 * The library uses no heap, no global state and nothing from the C library.
 * It is not re-entrant: call it for one radio from one context at a time. Only
 * hilctl_count and hilctl_grant_end may be called from inside a callback.
 *
 * Pass it every byte from the host with hilctl_receive, and call hilctl_tick no
 * later than hilctl_next_event says. It then starts and stops grants by itself.
 * It cannot stop one while the firmware hangs, so feed a hardware watchdog
 * after hilctl_tick, and keep the transmitter off through a reset.
 */
#ifndef HILCTL_H
#define HILCTL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define HILCTL_PROTOCOL_VERSION 1

/* The most links that one radio serves, up to 64. It sizes hilctl_radio_t, so
 * every file must be compiled with the same value. */
#ifndef HILCTL_MAX_LINKS
#define HILCTL_MAX_LINKS 4
#endif

#define HILCTL_NO_SNR INT16_MIN
#define HILCTL_SATURATED UINT32_MAX

/* SNRs and powers are in hundredths of a dB or dBm. Times are microseconds, and wrap. */

typedef struct {
    uint32_t id; /* 0 while there is no session */
    uint32_t slot_us;
    int16_t reference_power; /* at which read_snr must state the SNR */
    int16_t max_power;
    uint8_t links;
    uint8_t channels;
} hilctl_session_t;

typedef struct {
    uint8_t link;
    uint8_t channel;
    uint8_t rate; /* indexes hilctl_config_t.rates */
    int16_t power;
} hilctl_grant_t;

typedef struct {
    int16_t snr; /* or HILCTL_NO_SNR */
    uint16_t age_slots;
} hilctl_snr_t;

/* What the radio is. It must outlive the radio, and may be const, in flash. */
typedef struct {
    const char *name; /* at most 32 bytes, and different on every radio */
    const uint32_t *rates; /* bits per second */
    uint8_t rate_count;
    uint8_t links;
    uint8_t channels;
    int16_t min_power;
    int16_t max_power;
    uint16_t clock_ppm; /* the most that the clock can be off */

    /* Callbacks get the context of hilctl_init, and should return at once. */
    uint32_t (*clock_us)(void *context);
    /* A frame may come in several parts. The bytes last only for the call. */
    void (*write)(void *context, const uint8_t *bytes, size_t count);
    hilctl_snr_t (*read_snr)(void *context, uint8_t link, uint8_t channel);
    /* Starts the link. What it sends must be over by hilctl_grant_end. */
    void (*apply_grant)(void *context, uint32_t slot, const hilctl_grant_t *grant);
    /* Stops the link, and then calls hilctl_count for it. */
    void (*go_silent)(void *context, uint32_t slot, const hilctl_grant_t *grant);

    /* The rest may be NULL. */
    /* Returns false to refuse a session, such as one whose slot is too short. */
    bool (*configure)(void *context, const hilctl_session_t *session);
    /* Without this, every link always has data. */
    uint32_t (*backlog_bits)(void *context, uint8_t link);
    /* For a radio that learns what got through some slots late. It then counts
     * all links of a slot together, slot by slot, and here gives the oldest
     * slot that has been stopped and not counted. It returns false if there is none. */
    bool (*oldest_uncounted)(void *context, uint32_t *slot);
} hilctl_config_t;

typedef enum {
    HILCTL_OK = 0,
    HILCTL_MISSING_CALLBACK,
    HILCTL_BAD_NAME,
    HILCTL_BAD_RATES, /* give 1 to 64 */
    HILCTL_BAD_LINKS, /* give 1 to HILCTL_MAX_LINKS, and 1 to 16 channels */
    HILCTL_BAD_POWERS
} hilctl_status_t;

/* The remaining types are public only so that the caller can own the memory. */

typedef struct {
    uint32_t slot, start, end;
    uint8_t count;
    hilctl_grant_t links[HILCTL_MAX_LINKS];
} hilctl_window_t;

typedef struct {
    const hilctl_config_t *config;
    void *context;
    uint32_t boot;
    /* Frames that failed their CRC, for the firmware's own diagnostics. */
    uint32_t corrupt_frames;

    hilctl_session_t session;
    uint32_t slot; /* of the last poll */
    bool polled, granted, on_air;
    uint8_t queued;
    uint16_t dropped;
    hilctl_window_t queue[2];
    struct {
        uint32_t sent_bits, delivered_bits;
        uint16_t slots;
    } counters[HILCTL_MAX_LINKS];

    struct {
        uint32_t crc;
        uint16_t length;
        uint8_t code, left;
        uint8_t body[21 + 5 * HILCTL_MAX_LINKS]; /* the longest request; later bytes are only checked */
    } in;
    struct {
        uint32_t crc;
        uint8_t block[255];
    } out;

    uint32_t owner; /* of the session, or 0 */
    uint32_t claimed_at;
    bool claimed;
} hilctl_radio_t;

/* boot must differ after every restart. The radio starts silent. */
hilctl_status_t hilctl_init(hilctl_radio_t *radio, const hilctl_config_t *config, void *context, uint32_t boot);

/* Takes bytes from the host, and answers through config.write. Its time is linear in count. */
void hilctl_receive(hilctl_radio_t *radio, const uint8_t *bytes, size_t count);

/* Starts and stops the grants that are due. Call it at least once an hour even
 * with none, or a host that has gone seems to be back when the clock wraps. */
void hilctl_tick(hilctl_radio_t *radio);

/* Gives the time at which hilctl_tick next starts or stops a grant, or returns false if it has none. */
bool hilctl_next_event(const hilctl_radio_t *radio, uint32_t *at_us);

/* Gives the time at which the grant on the air ends, or returns false if there is none.
 * A grant is shorter than its slot, so call this in apply_grant to size the frame.
 * It gives the same time in go_silent, which a Silence may bring on earlier. */
bool hilctl_grant_end(const hilctl_radio_t *radio, uint32_t *at_us);

/* Counts one slot that a link has sent in. */
void hilctl_count(hilctl_radio_t *radio, uint8_t link, uint32_t sent_bits, uint32_t delivered_bits);

#ifdef __cplusplus
}
#endif

#endif
