#include "hilctl.h"

enum { HELLO = 0x01, CONFIGURE, POLL, GRANT, SILENCE };
enum { REPLY = 0x80, REFUSAL = 0x80, IDENTITY, READY, REPORT, SILENT = 0x85 };
enum { WRONG_VERSION = 1, UNKNOWN_TYPE, MALFORMED, UNSUPPORTED, NO_SESSION };
enum { HEADER_BYTES = 4, CRC_BYTES = 4, MAX_BODY = 1400, MAX_NAME = 32, MAX_RATES = 64, MAX_CHANNELS = 16 };
enum { CONFIGURE_BYTES = 14, OWNER_BYTES = 4 };

#define MIN_SLOT_US UINT32_C(100)
#define MAX_SLOT_US UINT32_C(60000000)
/* A claim outlasts its last poll by this much, so that a lost poll or a stalled host keeps it. */
#define CLAIM_SLOTS UINT32_C(2)
#define CLAIM_GRACE_US UINT32_C(1000000)
#define CRC_START UINT32_C(0xFFFFFFFF)
/* What the CRC register holds after a body that ends in its own CRC. */
#define CRC_RESIDUE UINT32_C(0xDEBB20E3)

static uint32_t crc_add(uint32_t crc, uint8_t byte) {
    crc ^= byte;
    for (int bit = 0; bit < 8; bit++) {
        crc = (crc >> 1) ^ ((crc & 1U) ? UINT32_C(0xEDB88320) : 0U);
    }
    return crc;
}

/* Compares two times or slots that may have wrapped. */
static bool before(uint32_t a, uint32_t b) { return (uint32_t)(a - b) >= UINT32_C(0x80000000); }

static uint32_t get32(const uint8_t *p) {
    return (uint32_t)p[0] | (uint32_t)p[1] << 8 | (uint32_t)p[2] << 16 | (uint32_t)p[3] << 24;
}

static int16_t get_signed16(const uint8_t *p) {
    int32_t value = (int32_t)p[0] | (int32_t)p[1] << 8;
    return (int16_t)(value >= 0x8000 ? value - 0x10000 : value);
}

/* Replies are stuffed as they are built, so only one block is ever in memory. */

static void flush_block(hilctl_radio_t *r) {
    r->config->write(r->context, r->out.block, r->out.block[0]);
    r->out.block[0] = 1;
}

static void put(hilctl_radio_t *r, uint32_t value, int bytes) {
    for (; bytes > 0; bytes--, value >>= 8) {
        uint8_t byte = (uint8_t)value;
        r->out.crc = crc_add(r->out.crc, byte);
        if (byte != 0) {
            r->out.block[r->out.block[0]++] = byte;
        }
        if (byte == 0 || r->out.block[0] == 0xFF) {
            flush_block(r);
        }
    }
}

static void put_delimiter(hilctl_radio_t *r) {
    static const uint8_t zero = 0;
    r->config->write(r->context, &zero, 1);
}

static void begin_reply(hilctl_radio_t *r, uint8_t type) {
    put_delimiter(r);
    r->out.crc = CRC_START;
    r->out.block[0] = 1;
    put(r, HILCTL_PROTOCOL_VERSION, 1);
    put(r, type, 1);
    put(r, get32(r->in.body) >> 16, 2);
}

static void end_reply(hilctl_radio_t *r) {
    put(r, ~r->out.crc, CRC_BYTES);
    flush_block(r);
    put_delimiter(r);
}

static void reply_bare(hilctl_radio_t *r, uint8_t type) {
    begin_reply(r, type);
    end_reply(r);
}

static void refuse(hilctl_radio_t *r, uint8_t reason) {
    begin_reply(r, REFUSAL);
    put(r, r->in.body[1], 1);
    put(r, reason, 1);
    end_reply(r);
}

static size_t name_length(const char *name) {
    size_t length = 0;
    while (length <= MAX_NAME && name[length] != '\0') {
        length++;
    }
    return length;
}

static void identify(hilctl_radio_t *r) {
    const hilctl_config_t *c = r->config;
    size_t length = name_length(c->name);
    begin_reply(r, IDENTITY);
    put(r, r->boot, 4);
    put(r, c->links, 1);
    put(r, c->channels, 1);
    put(r, c->backlog_bits != NULL, 1);
    put(r, (uint16_t)c->min_power, 2);
    put(r, (uint16_t)c->max_power, 2);
    put(r, c->clock_ppm, 2);
    put(r, (uint32_t)length, 1);
    for (size_t i = 0; i < length; i++) {
        put(r, (uint8_t)c->name[i], 1);
    }
    put(r, c->rate_count, 1);
    for (uint8_t i = 0; i < c->rate_count; i++) {
        put(r, c->rates[i], 4);
    }
    if (r->claimed) {
        put(r, r->owner, OWNER_BYTES);
    }
    end_reply(r);
}

/* The windows take turns at the head of the queue by copying, field by field,
 * because a struct assignment may call memcpy. */
static void retire(hilctl_radio_t *r) {
    hilctl_window_t *first = &r->queue[0];
    const hilctl_window_t *second = &r->queue[1];
    for (uint8_t i = 0; r->on_air && i < first->count; i++) {
        r->config->go_silent(r->context, first->slot, &first->links[i]);
    }
    r->on_air = false;
    if (--r->queued > 0) {
        for (size_t i = 0; i < sizeof *first; i++) {
            ((volatile uint8_t *)first)[i] = ((const uint8_t *)second)[i];
        }
    }
}

static void silence(hilctl_radio_t *r) {
    while (r->queued > 0) {
        retire(r);
    }
    /* A grant that this overtook must not be run either. */
    r->granted = true;
    r->claimed = false;
}

static void claim(hilctl_radio_t *r, uint32_t now) {
    r->claimed = r->owner != 0;
    r->claimed_at = now;
}

static void advance(hilctl_radio_t *r, uint32_t now) {
    const hilctl_window_t *first = &r->queue[0];
    if ((uint32_t)(now - r->claimed_at) >= CLAIM_SLOTS * r->session.slot_us + CLAIM_GRACE_US) {
        r->claimed = false;
    }
    while (r->queued > 0 && !before(now, first->end)) {
        if (!r->on_air) {
            r->dropped++;
        }
        retire(r);
    }
    if (r->queued > 0 && !r->on_air && !before(now, first->start)) {
        r->on_air = true;
        for (uint8_t i = 0; i < first->count; i++) {
            r->config->apply_grant(r->context, first->slot, &first->links[i]);
        }
    }
}

static bool supports(const hilctl_radio_t *r, const hilctl_session_t *s) {
    const hilctl_config_t *c = r->config;
    uint32_t per_link = (c->backlog_bits != NULL ? 14U : 10U) + 4U * s->channels;
    return s->id != 0 && s->slot_us >= MIN_SLOT_US && s->slot_us <= MAX_SLOT_US &&
           s->max_power >= c->min_power && s->max_power <= c->max_power &&
           s->links >= 1 && s->links <= c->links && s->channels >= 1 && s->channels <= c->channels &&
           HEADER_BYTES + 14 + s->links * per_link + CRC_BYTES <= MAX_BODY &&
           (c->configure == NULL || c->configure(r->context, s));
}

static void configure(hilctl_radio_t *r, const uint8_t *p, size_t length, uint32_t now) {
    hilctl_session_t *s = &r->session;
    uint32_t owner = length >= CONFIGURE_BYTES + OWNER_BYTES ? get32(p + CONFIGURE_BYTES) : 0U;
    /* A repeat must not undo what came since. */
    if (s->id == 0 || s->id != get32(p) || s->slot_us != get32(p + 4) || s->reference_power != get_signed16(p + 8) ||
        s->max_power != get_signed16(p + 10) || s->links != p[12] || s->channels != p[13] || r->owner != owner) {
        silence(r);
        r->polled = false;
        s->id = get32(p);
        s->slot_us = get32(p + 4);
        s->reference_power = get_signed16(p + 8);
        s->max_power = get_signed16(p + 10);
        s->links = p[12];
        s->channels = p[13];
        if (!supports(r, s)) {
            s->id = 0;
            refuse(r, UNSUPPORTED);
            return;
        }
        r->owner = owner;
        claim(r, now);
    }
    reply_bare(r, READY);
}

static uint32_t oldest_unsettled(const hilctl_radio_t *r) {
    uint32_t slot;
    if (r->config->oldest_uncounted != NULL && r->config->oldest_uncounted(r->context, &slot)) {
        return slot;
    }
    return r->queued > 0 ? r->queue[0].slot : r->slot;
}

static void report(hilctl_radio_t *r, uint32_t now) {
    const hilctl_config_t *c = r->config;
    begin_reply(r, REPORT);
    put(r, r->session.id, 4);
    put(r, now, 4);
    put(r, oldest_unsettled(r) - 1U, 4);
    put(r, r->dropped, 2);
    for (uint8_t link = 0; link < r->session.links; link++) {
        put(r, r->counters[link].slots, 2);
        put(r, r->counters[link].sent_bits, 4);
        put(r, r->counters[link].delivered_bits, 4);
        if (c->backlog_bits != NULL) {
            put(r, c->backlog_bits(r->context, link), 4);
        }
        for (uint8_t channel = 0; channel < r->session.channels; channel++) {
            hilctl_snr_t measured = c->read_snr(r->context, link, channel);
            put(r, (uint16_t)measured.snr, 2);
            put(r, measured.age_slots, 2);
        }
    }
    end_reply(r);
}

static void answer_poll(hilctl_radio_t *r, const uint8_t *p, uint32_t now) {
    uint32_t slot = get32(p + 4);
    if (r->session.id == 0 || get32(p) != r->session.id) {
        refuse(r, NO_SESSION);
    } else if (!r->polled || before(r->slot, slot)) {
        r->polled = true;
        r->granted = false;
        r->slot = slot;
        claim(r, now);
        report(r, now);
    }
}

static bool read_links(const hilctl_radio_t *r, const uint8_t *p, hilctl_window_t *w) {
    for (uint8_t i = 0; i < w->count; i++, p += 5) {
        hilctl_grant_t *g = &w->links[i];
        g->link = p[0];
        g->channel = p[1];
        g->rate = p[2];
        g->power = get_signed16(p + 3);
        if (g->link >= r->session.links || g->channel >= r->session.channels || g->rate >= r->config->rate_count ||
            g->power < r->config->min_power || g->power > r->session.max_power) {
            return false;
        }
        for (uint8_t earlier = 0; earlier < i; earlier++) {
            if (w->links[earlier].link == g->link) {
                return false;
            }
        }
    }
    return true;
}

/* Queues a grant, unless anything at all is wrong with it. */
static bool accept_grant(hilctl_radio_t *r, const uint8_t *p, size_t length, uint32_t now) {
    if (length < 17 || p[16] > HILCTL_MAX_LINKS || length < 17U + 5U * p[16] || r->queued == 2 ||
        !r->polled || r->granted || get32(p) != r->session.id || get32(p + 4) != r->slot) {
        return false;
    }
    hilctl_window_t *w = &r->queue[r->queued];
    w->slot = r->slot;
    w->start = get32(p + 8);
    w->end = get32(p + 12);
    w->count = p[16];
    if ((uint32_t)(w->start - now) > 2U * r->session.slot_us || w->end == w->start ||
        (uint32_t)(w->end - w->start) > r->session.slot_us ||
        (r->queued > 0 && before(w->start, r->queue[0].end)) || !read_links(r, p + 17, w)) {
        return false;
    }
    r->queued++;
    r->granted = true;
    return true;
}

static void handle(hilctl_radio_t *r, size_t length) {
    const uint8_t type = r->in.body[1], *payload = r->in.body + HEADER_BYTES;
    if (type & REPLY) {
        return; /* our own, echoed */
    }
    uint32_t now = r->config->clock_us(r->context);
    advance(r, now);
    if (r->in.body[0] != HILCTL_PROTOCOL_VERSION) {
        refuse(r, WRONG_VERSION);
    } else if ((type == CONFIGURE && length < CONFIGURE_BYTES) || (type == POLL && length < 8)) {
        refuse(r, MALFORMED);
    } else if (type == HELLO) {
        identify(r);
    } else if (type == CONFIGURE) {
        configure(r, payload, length, now);
    } else if (type == POLL) {
        answer_poll(r, payload, now);
    } else if (type == GRANT) {
        if (!accept_grant(r, payload, length, now)) {
            r->dropped++;
        }
    } else if (type == SILENCE) {
        silence(r);
        reply_bare(r, SILENT);
    } else {
        refuse(r, UNKNOWN_TYPE);
    }
}

static void store(hilctl_radio_t *r, uint8_t byte) {
    if (r->in.length < sizeof r->in.body) {
        r->in.body[r->in.length] = byte;
    }
    if (r->in.length <= MAX_BODY) {
        r->in.length++;
    }
    r->in.crc = crc_add(r->in.crc, byte);
}

static void end_frame(hilctl_radio_t *r) {
    if (r->in.left == 0 && r->in.length >= HEADER_BYTES + CRC_BYTES && r->in.length <= MAX_BODY && r->in.crc == CRC_RESIDUE) {
        handle(r, (size_t)(r->in.length - HEADER_BYTES - CRC_BYTES));
    } else {
        r->corrupt_frames++;
    }
    r->in.crc = CRC_START;
    r->in.length = 0;
    r->in.code = 0;
    r->in.left = 0;
}

void hilctl_receive(hilctl_radio_t *radio, const uint8_t *bytes, size_t count) {
    for (size_t i = 0; i < count; i++) {
        if (bytes[i] == 0) {
            if (radio->in.code != 0) {
                end_frame(radio);
            }
        } else if (radio->in.left > 0) {
            store(radio, bytes[i]);
            radio->in.left--;
        } else {
            if (radio->in.code != 0 && radio->in.code != 0xFF) {
                store(radio, 0);
            }
            radio->in.code = bytes[i];
            radio->in.left = (uint8_t)(bytes[i] - 1);
        }
    }
}

void hilctl_tick(hilctl_radio_t *radio) { advance(radio, radio->config->clock_us(radio->context)); }

bool hilctl_next_event(const hilctl_radio_t *radio, uint32_t *at_us) {
    *at_us = radio->on_air ? radio->queue[0].end : radio->queue[0].start;
    return radio->queued > 0;
}

bool hilctl_grant_end(const hilctl_radio_t *radio, uint32_t *at_us) {
    *at_us = radio->on_air ? radio->queue[0].end : 0U;
    return radio->on_air;
}

void hilctl_count(hilctl_radio_t *radio, uint8_t link, uint32_t sent_bits, uint32_t delivered_bits) {
    if (link < HILCTL_MAX_LINKS) {
        radio->counters[link].slots++;
        radio->counters[link].sent_bits += sent_bits;
        radio->counters[link].delivered_bits += delivered_bits;
    }
}

hilctl_status_t hilctl_init(hilctl_radio_t *radio, const hilctl_config_t *c, void *context, uint32_t boot) {
    if (!c->clock_us || !c->write || !c->read_snr || !c->apply_grant || !c->go_silent) {
        return HILCTL_MISSING_CALLBACK;
    }
    if (c->name == NULL || name_length(c->name) < 1 || name_length(c->name) > MAX_NAME) {
        return HILCTL_BAD_NAME;
    }
    if (c->rates == NULL || c->rate_count < 1 || c->rate_count > MAX_RATES) {
        return HILCTL_BAD_RATES;
    }
    if (c->links < 1 || c->links > HILCTL_MAX_LINKS || c->channels < 1 || c->channels > MAX_CHANNELS) {
        return HILCTL_BAD_LINKS;
    }
    if (c->min_power > c->max_power) {
        return HILCTL_BAD_POWERS;
    }
    /* volatile keeps the compiler from calling memset, which a bare target may lack. */
    for (size_t i = 0; i < sizeof *radio; i++) {
        ((volatile uint8_t *)radio)[i] = 0;
    }
    radio->config = c;
    radio->context = context;
    radio->boot = boot;
    radio->in.crc = CRC_START;
    return HILCTL_OK;
}
