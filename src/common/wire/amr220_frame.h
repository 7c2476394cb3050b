/* The AMR220-C1's Bluetooth frames, and the packets that they carry (its manual, 5.1). */
#pragma once

#include "common/base/bytes.h"

enum {
    AMR220_FRAME_OVERHEAD = 6,
    /* The most that the driver takes in one frame. The manual gives no limit. */
    AMR220_MAX_FRAME_DATA = 2048,
    AMR220_PACKET_OVERHEAD = 5,
    AMR220_MAX_PAYLOAD = UINT16_MAX,
    AMR220_SEQUENCE_MASK = 0x7F,
};

enum amr220_type {
    AMR220_DATA = 0x00,
    AMR220_ENCRYPTED = 0x01,
    AMR220_ACK = 0x02,
    AMR220_NAK = 0x03,
    AMR220_ABORT = 0x04,
    AMR220_INTERRUPT = 0x05,
    AMR220_TOO_SLOW = 0xF1,
    AMR220_BAD_CHECKSUM = 0xF2,
    AMR220_TOO_LONG = 0xF3,
};

struct amr220_frame {
    uint8_t sequence;
    /* More frames of the same packet follow. */
    bool chained;
    uint8_t type;
    struct bytes data;
};

enum amr220_scan {
    AMR220_INCOMPLETE,
    AMR220_DAMAGED,
    AMR220_FOUND,
};

void amr220_frame_put(struct buffer *out, const struct amr220_frame *frame);
/* Looks at what the stream starts with. */
enum amr220_scan amr220_frame_scan(struct bytes stream, struct amr220_frame *frame);

struct amr220_packet {
    uint8_t code;
    uint8_t counter;
    struct bytes payload;
};

/* `prefix` goes in front of the payload. The byte order of the length is assumed. */
void amr220_packet_put(struct buffer *out, const struct amr220_packet *packet, struct bytes prefix);
bool amr220_packet_parse(struct bytes bytes, struct amr220_packet *packet);
