/*
 * A card that the self-test has to itself, and the few things that it asks of one. None of them
 * writes to the card or can count as a failed attempt.
 */
#pragma once

#include "acsctl/reader/connection.h"

enum {
    SHORTEST_SELECT = 13,
    /* With Lc FF and no Le. One byte more needs an Le, and two more need the extended form. */
    LONGEST_SHORT_SELECT = 260,
    LONGEST_SELECT = 1025,
};

struct uid {
    uint8_t bytes[MAX_BUFFER_SIZE];
    size_t size;
    /* The status word, if the reader has refused. */
    uint8_t refusal[2];
};

/*
 * SCARD_E_SHARING_VIOLATION if any other program is connected, since a reset would end its session.
 * Those that come later wait until session_close, which is needed whatever the result.
 */
LONG session_open(struct connection *session, const char *name);
/* Leaves the card as if nobody had used it: just reset, and with no protocol chosen. */
void session_close(struct connection *session);

/* By a raw transmit if the handle has no protocol. A refusal is SCARD_E_CARD_UNSUPPORTED. */
LONG session_get_uid(const struct connection *session, struct uid *uid);
/*
 * Selects an application that no card has, as operating systems do, with an APDU of `size` bytes.
 * Zeros pad the application's name. Any answer is a success.
 */
LONG session_select_nothing(const struct connection *session, size_t size);
/* Has the driver ask the reader whether the slot holds a card. Any kind of handle will do. */
LONG session_ask_presence(const struct connection *session, bool *present);
/* Has the driver look into an empty SAM socket. */
LONG session_probe_socket(const struct connection *session);

bool uid_equal(const struct uid *a, const struct uid *b);
