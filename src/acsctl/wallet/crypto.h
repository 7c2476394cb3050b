/*
 * What both protocols need of libcrypto. All keys are on the curve P-256. A function that no input
 * can make fail ends the program if libcrypto does.
 */
#pragma once

#include "common/base/bytes.h"

#include <openssl/evp.h>

enum {
    SHA256_SIZE = 32,
    COORDINATE_SIZE = 32,
    /* A compressed point: 02 or 03, and X. */
    POINT_SIZE = 1 + COORDINATE_SIZE,
    POINT_WITH_EVEN_Y = 0x02,
    POINT_WITH_ODD_Y = 0x03,
    MAX_SIGNATURE_SIZE = 72,
    AES_BLOCK_SIZE = 16,
    GCM_TAG_SIZE = 16,
};

/* Each of these appends its result to `out`, and ends the program if there is no room. */

void crypto_random(size_t size, struct buffer *out);
void crypto_sha256(struct bytes data, struct buffer *out);
/* The key's public point, compressed. */
void crypto_point(const EVP_PKEY *key, struct buffer *out);
/* ECDSA with SHA-256, in DER. */
void crypto_sign(EVP_PKEY *key, struct bytes data, struct buffer *out);
/* ECDH. False if the peer's compressed point is not on the curve. */
bool crypto_agree(EVP_PKEY *key, struct bytes peer, struct buffer *out);
/* Both use SHA-256, and fill all the room in `out`. */
void crypto_x963_kdf(struct bytes secret, struct bytes info, struct buffer *out);
void crypto_hkdf(struct bytes secret, struct bytes salt, struct bytes info, struct buffer *out);
/* AES-128-CTR. */
void crypto_ctr_decrypt(struct bytes key, struct bytes counter, struct bytes ciphertext,
                        struct buffer *out);
/* AES-256-GCM. `sealed` is the ciphertext and its tag. False, and nothing, if the tag is wrong. */
bool crypto_gcm_open(struct bytes key, struct bytes iv, struct bytes associated,
                     struct bytes sealed, struct buffer *out);

/* HMAC-SHA256, compared in constant time. */
bool crypto_hmac_is_right(struct bytes key, struct bytes data, struct bytes hmac);

/* Keys need EVP_PKEY_free, which wipes them. */
EVP_PKEY *crypto_new_key(void);
/* The private key in the text, or NULL. `fault` then continues the words "the key file". */
EVP_PKEY *crypto_key_from_pem(struct bytes pem, const char **fault);
