#include "common/base/status.h"

const char *status_text(enum status status)
{
    static const char *const texts[] = {
        [ST_OK] = "success",
        [ST_BAD_REQUEST] = "the request is malformed",
        [ST_UNSUPPORTED] = "not supported",
        [ST_FORBIDDEN] = "refused by escape_policy",
        [ST_NO_ROOM] = "the reply does not fit the buffer",
        [ST_NO_MEMORY] = "out of memory or file descriptors",
        [ST_CLOSING] = "the reader is being closed",
        [ST_UNREACHABLE] = "the reader is out of reach",
        [ST_POSTPONED] = "another slot of the reader is in use",
        [ST_NO_CARD] = "no card",
        [ST_CARD_MUTE] = "the card is mute",
        [ST_CARD_GARBLED] = "the card's answer was garbled",
        [ST_CARD_PROTOCOL] = "the card broke its protocol",
        [ST_BAD_ATR] = "the ATR is unusable",
        [ST_REFUSED] = "the reader refused the command",
        [ST_BAD_REPLY] = "the reader sent a malformed reply",
        [ST_FAILS_COMMANDS] = "the reader failed every card command",
        [ST_TIMEOUT] = "the reader did not answer in time",
        [ST_STALLED] = "the reader stalled a USB pipe",
        [ST_IO] = "a transfer failed",
        [ST_GONE] = "the connection was lost",
        [ST_NO_ROUTE] = "there is no way to reach it",
        [ST_CLAIMED] = "the reader is in use elsewhere",
        [ST_DENIED] = "access to the reader was denied",
    };

    return texts[status];
}
