/* What both protocols do alike: commands to the phone, and the form of a pass. */
#pragma once

#include "acsctl/wallet/merchant.h"
#include "common/card/apdu.h"

enum {
    /* The most that a reply may hold, in one part or in several. */
    MAX_PHONE_REPLY_SIZE = 8192,
};

struct phone {
    const struct phone_port *port;
    /* The passes that have proved genuine so far. */
    json_t *passes;
    /* The last reply. Its data has room for MAX_PHONE_REPLY_SIZE and a status word. */
    struct buffer data;
    uint16_t status;
};

/* Sends the four bytes of the header, any data, and an Le of 00. False if the phone is lost. */
bool phone_send(struct phone *phone, struct bytes header, struct bytes data,
                struct pass_failure *failure);
bool phone_select(struct phone *phone, struct bytes application, struct pass_failure *failure);

/* Failures that both wallets have. Each returns false. */
bool phone_is_locked(struct pass_failure *failure);
bool phone_wants_a_choice(struct pass_failure *failure);
bool phone_has_no_pass(struct pass_failure *failure);
bool phone_gave_odd_status(const struct phone *phone, const char *command,
                           struct pass_failure *failure);

/* A pass with its "wallet", "id" and "message". */
json_t *pass_new(const struct issuer *issuer, struct bytes message);
