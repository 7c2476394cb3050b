/* APDUs: their forms (ISO 7816-3, 12.1), their mapping onto T=0 (12.2), and what some mean. */
#pragma once

#include "common/base/bytes.h"
#include "common/base/status.h"

enum {
    APDU_HEADER_SIZE = 4,
    APDU_MAX_SHORT_SIZE = 261,
};

struct apdu {
    struct bytes header;
    struct bytes data;
    /* The most reply bytes expected, 1 to 65536; zero without an Le. */
    uint32_t expected;
    bool extended;
};

/* False when the length fields do not add up to any of the seven cases. */
bool apdu_parse(struct bytes bytes, struct apdu *apdu);
/*
 * The one TPDU that carries the command on T=0. ST_UNSUPPORTED where one is not enough: the
 * ENVELOPE commands that it would take are the application's to send.
 */
enum status apdu_to_t0(struct bytes command, struct buffer *tpdu);

/* What a command means for a transparent session (PC/SC part 3, supplement 2). */
enum session_command {
    NOT_FOR_SESSION,
    WITHIN_SESSION,
    STARTS_SESSION,
    ENDS_SESSION,
};

enum session_command apdu_session_command(struct bytes command);

/* Get Data of PC/SC part 3, which the reader answers without the card. */
#define APDU_GET_UID BYTES(0xFF, 0xCA, 0x00, 0x00, 0x00)

/* The UID in a whole reply. It is empty unless the status word is 90 00. */
static inline struct bytes apdu_get_uid_result(struct bytes reply)
{
    size_t size = reply.size >= 2 ? reply.size - 2 : 0;

    return bytes_head(reply, bytes_equal(bytes_after(reply, size), BYTES(0x90, 0x00)) ? size : 0);
}

/* status_word.c: what the reply's last two bytes mean. False for success, or if that is unknown. */
bool status_word_explain(struct bytes command, struct bytes reply, char *text, size_t capacity);
