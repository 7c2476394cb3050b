/*
 * A PC/SC handle with a context of its own, which can be cut off without harm to others. While any
 * handle is open on a slot, pcscd refuses exclusive connections to it, so none is kept for long.
 */
#pragma once

#include "acsctl/cli/output.h"
#include "acsctl/reader/slot_status.h"
#include "common/wire/control_codes.h"

enum {
    WORD_SIZE = 32,
    NAME_SIZE = 256,
    /* How long a command waits for a slot that another program holds, as acsctl(1) says. */
    BUSY_WAIT_MS = 3000,
    BUSY_RETRY_MS = 50,
    /* How often to ask for a held card, which may be lifted soon after it is let go. */
    TURN_POLL_MS = 20,
    /* What pcscd has room for, over all its drivers, before version 2.5. */
    USUAL_MAX_SLOTS = 16,
};

struct connection {
    bool open;
    SCARDCONTEXT context;
    SCARDHANDLE handle;
    DWORD protocol;
    /* After connection_open_in_turn: another program was connected already. */
    bool is_shared;
};

/* When a subprocess may connect: from `start` on, once no program has the slot exclusively. */
struct slot_turn {
    instant start;
    instant deadline;
};

/* These two make a direct connection, and block while another program's transaction lasts. */
LONG connection_open_direct(struct connection *connection, const char *name);
LONG connection_open_in_turn(struct connection *connection, const char *name,
                             struct slot_turn turn);
/* SCARD_E_SHARING_VIOLATION if another program still holds the slot at the deadline. */
LONG connection_open(struct connection *connection, const char *name, DWORD share_mode,
                     instant deadline);
/*
 * Opens a shared connection and a transaction, which keeps other programs' commands from falling
 * between ours. It needs closing whatever the result. `in_use` says that another program is
 * connected to the slot.
 */
LONG connection_begin_transaction(struct connection *connection, const char *name, bool in_use);
/* `how` says what becomes of the card. Only a direct connection leaves the protocol unchosen. */
LONG connection_reconnect(struct connection *connection, DWORD share_mode, DWORD how);
LONG connection_atr(const struct connection *connection, struct buffer *atr);
/* Leaves the card as it is. Harmless if the connection is not open. */
void connection_close(struct connection *connection);

/* Whether to repeat a call: true, after a pause, if the slot was held and there is time left. */
bool connection_should_retry(LONG rv, instant deadline);
/*
 * Another program can begin a transaction at any time. pcscd then refuses SCardControl and
 * SCardGetAttrib before they reach the reader, so the first two functions here repeat their call
 * for up to BUSY_WAIT_MS.
 */
LONG connection_control(const struct connection *connection, enum control_function function,
                        struct bytes input, struct buffer *output);
LONG connection_attribute(const struct connection *connection, DWORD tag, struct buffer *value);
LONG connection_control_once(const struct connection *connection, enum control_function function,
                             struct bytes input, struct buffer *output);

LONG connection_transmit(const struct connection *connection, DWORD protocol, struct bytes command,
                         struct buffer *reply);

/* access.c: why pcscd cannot be used, and the polkit rule that admits a user. */

/* What to do about an error from SCardEstablishContext, or a refusal of SCardConnect. */
struct text access_advice(LONG rv);
/* Prints a polkit rule for the calling user. Installing it is an administrator's decision. */
enum exit_code access_print_polkit_rule(void);
