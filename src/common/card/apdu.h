/* APDUs: their forms (ISO 7816-3, 12.1), their mapping onto T=0 (12.2), and what some mean. */
#pragma once

#include "common/base/status.h"
#include "common/base/text.h"

enum {
    APDU_HEADER_SIZE = 4,
    APDU_MAX_SHORT_SIZE = 261,
    STATUS_WORD_SIZE = 2,
    SW_OK = 0x9000,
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
/* Takes one of such a command's or reply's data objects. Returns the first byte of its tag. */
uint8_t apdu_take_object(struct cursor *objects, struct bytes *value);

#define APDU_END_SESSION BYTES(0xFF, 0xC2, 0x00, 0x00, 0x02, 0x82, 0x00)

/* Get Data of PC/SC part 3, which the reader answers without the card. */
#define APDU_GET_UID BYTES(0xFF, 0xCA, 0x00, 0x00, 0x00)

/* A reply's last two bytes, or 0 if it is shorter, and what comes before them. */
uint16_t apdu_status_word(struct bytes reply);
struct bytes apdu_reply_data(struct bytes reply);

/* The UID in a whole reply. It is empty unless the status word is 90 00. */
static inline struct bytes apdu_get_uid_result(struct bytes reply)
{
    return apdu_status_word(reply) == SW_OK ? apdu_reply_data(reply) : NO_BYTES;
}

/* status_word.c: what the reply's last two bytes mean. Empty for success, or if that is unknown. */
struct text status_word_explain(struct bytes command, struct bytes reply);
