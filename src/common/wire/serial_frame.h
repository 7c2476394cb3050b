/*
 * Frames of the WalletMate II Boost's serial link. Its manual gives no frame format, so these
 * frames are those of the ACR1281S, which has the same mode command.
 */
#pragma once

#include "common/wire/message.h"

enum {
    SERIAL_MAX_DATA = 261,
    SERIAL_MAX_FRAME = CCID_HEADER_SIZE + SERIAL_MAX_DATA + 3,
    SERIAL_RECEIPT_SIZE = 4,
    SERIAL_ACCEPTED = 0x00,
};

enum serial_frame_kind {
    SERIAL_INCOMPLETE,
    /* Bytes that are no frame, or a damaged frame that is no reply. */
    SERIAL_NOISE,
    /* A reply whose length, check byte or end byte is wrong. */
    SERIAL_DAMAGED,
    /* The host's own frame, which many adapters for two-wire RS-485 return to it. */
    SERIAL_ECHO,
    SERIAL_RECEIPT,
    SERIAL_EVENT,
    SERIAL_MESSAGE,
};

struct serial_frame {
    enum serial_frame_kind kind;
    /* How much of the stream to drop afterwards. */
    size_t size;
    /* The status byte of a receipt, or a CCID message. */
    struct bytes content;
    /* What is wrong with a reply that is damaged or, so far, incomplete. Otherwise NULL. */
    const char *reason;
};

/* Looks at what the stream starts with. */
struct serial_frame serial_frame_scan(struct bytes stream);
void serial_frame_put(struct buffer *out, struct bytes message);
/* The speed's code in the mode command, or -1. */
int serial_speed_code(uint32_t bps);
