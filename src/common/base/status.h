/* How a step in the driver ends. The entry points translate it into IFD codes. */
#pragma once

#include <stdbool.h>

enum status {
    ST_OK,

    /* The caller's doing. Nothing was sent. */
    ST_BAD_REQUEST,
    ST_UNSUPPORTED,
    ST_FORBIDDEN,
    ST_NO_ROOM,
    ST_NO_MEMORY,
    ST_CLOSING,
    ST_UNREACHABLE,
    ST_POSTPONED,

    /* The card's doing. The reader is in order. */
    ST_NO_CARD,
    ST_CARD_MUTE,
    ST_CARD_GARBLED,
    ST_CARD_PROTOCOL,
    ST_BAD_ATR,
    ST_REFUSED,

    /* The reader's or the link's doing. These start a recovery. */
    ST_BAD_REPLY,
    ST_FAILS_COMMANDS,
    ST_TIMEOUT,
    ST_STALLED,
    ST_IO,
    ST_GONE,
    /* There is no port, no bus or no adapter, or nothing answers at any speed. */
    ST_NO_ROUTE,
    ST_CLAIMED,
    ST_DENIED,
};

const char *status_text(enum status status);

static inline bool status_is_link_fault(enum status status)
{
    return status >= ST_BAD_REPLY;
}
