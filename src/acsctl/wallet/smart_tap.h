/* The messages of Google Smart Tap 2, which are NDEF records within records. Nothing here sends. */
#pragma once

#include "acsctl/wallet/merchant.h"

enum {
    SMART_TAP_SESSION_ID_SIZE = 8,
    SMART_TAP_NONCE_SIZE = 32,
};

/* One attempt to get one collector's passes. Its arrays are filled in the order given here. */
struct smart_tap {
    const struct issuer *issuer;
    uint32_t key_version;
    /* That of the next command. */
    uint8_t sequence;
    uint8_t phone_nonce[SMART_TAP_NONCE_SIZE];
    uint8_t session_id[SMART_TAP_SESSION_ID_SIZE];
    uint8_t nonce[SMART_TAP_NONCE_SIZE];
    /* It is made for this session alone. */
    EVP_PKEY *ephemeral_key;
    uint8_t signature[MAX_SIGNATURE_SIZE];
    size_t signature_size;
    uint8_t phone_point[POINT_SIZE];
};

bool smart_tap_take_select_reply(struct smart_tap *session, struct bytes reply,
                                 struct pass_failure *failure);
/* Makes the terminal's random values, and signs them. `ephemeral_key` needs freeing afterwards. */
void smart_tap_sign(struct smart_tap *session, const struct merchant_key *key);

/* The data of the two commands. Each fits a short APDU. */
void smart_tap_put_negotiation(const struct smart_tap *session, struct buffer *data);
void smart_tap_put_request(const struct smart_tap *session, struct buffer *data);

bool smart_tap_take_negotiation_reply(struct smart_tap *session, struct bytes reply,
                                      struct pass_failure *failure);
/* Checks and decrypts the bundle in the reply to the request. `plaintext` has the reply's room. */
bool smart_tap_open_bundle(const struct smart_tap *session, struct bytes reply,
                           struct buffer *plaintext, struct pass_failure *failure);
/* The passes in a decrypted bundle, as a list of at least one, or NULL. */
json_t *smart_tap_passes(const struct issuer *issuer, struct bytes plaintext,
                         struct pass_failure *failure);
