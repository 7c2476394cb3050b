/* The forms of a command APDU (ISO 7816-3, section 12.1) and their mapping onto T=0 (12.2). */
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
