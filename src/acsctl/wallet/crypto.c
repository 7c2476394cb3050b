#include "acsctl/wallet/crypto.h"

#include "acsctl/cli/output.h"

#include <openssl/core_names.h>
#include <openssl/err.h>
#include <openssl/kdf.h>
#include <openssl/pem.h>
#include <openssl/rand.h>
#include <stdlib.h>
#include <string.h>

#define CURVE "prime256v1"

static void require(bool succeeded)
{
    if (succeeded)
        return;
    note("libcrypto failed: %s", ERR_error_string(ERR_get_error(), NULL));
    exit(SYSTEM_FAILED);
}

/* Adds that many bytes to the buffer, for libcrypto to fill. */
static uint8_t *extend(struct buffer *buffer, size_t size)
{
    uint8_t *added = buffer->data + buffer->size;

    require(size <= buffer->capacity - buffer->size);
    buffer->size += size;
    return added;
}

static OSSL_PARAM bytes_parameter(const char *name, struct bytes value)
{
    return OSSL_PARAM_construct_octet_string(name, (void *)value.data, value.size);
}

void crypto_random(size_t size, struct buffer *out)
{
    require(RAND_bytes(extend(out, size), (int)size) == 1);
}

void crypto_sha256(struct bytes data, struct buffer *out)
{
    require(EVP_Digest(data.data, data.size, extend(out, SHA256_SIZE), NULL, EVP_sha256(), NULL));
}

/* Before version 3.0.8, libcrypto gives a whole point only in its long form. */
void crypto_point(const EVP_PKEY *key, struct buffer *out)
{
    BIGNUM *x = NULL;
    BIGNUM *y = NULL;

    require(EVP_PKEY_get_bn_param(key, OSSL_PKEY_PARAM_EC_PUB_X, &x));
    require(EVP_PKEY_get_bn_param(key, OSSL_PKEY_PARAM_EC_PUB_Y, &y));
    *extend(out, 1) = BN_is_odd(y) ? POINT_WITH_ODD_Y : POINT_WITH_EVEN_Y;
    require(BN_bn2binpad(x, extend(out, COORDINATE_SIZE), COORDINATE_SIZE) > 0);
    BN_free(x);
    BN_free(y);
}

void crypto_sign(EVP_PKEY *key, struct bytes data, struct buffer *out)
{
    EVP_MD_CTX *context = require_memory(EVP_MD_CTX_new());
    uint8_t signature[MAX_SIGNATURE_SIZE];
    size_t size = sizeof(signature);

    require(EVP_DigestSignInit(context, NULL, EVP_sha256(), NULL, key) == 1);
    require(EVP_DigestSign(context, signature, &size, data.data, data.size) == 1);
    memcpy(extend(out, size), signature, size);
    EVP_MD_CTX_free(context);
}

/* NULL if the point is not on the curve. */
static EVP_PKEY *public_key_at(struct bytes point)
{
    EVP_PKEY_CTX *context = EVP_PKEY_CTX_new_from_name(NULL, "EC", NULL);
    OSSL_PARAM parameters[] = {
        OSSL_PARAM_construct_utf8_string(OSSL_PKEY_PARAM_GROUP_NAME, CURVE, 0),
        bytes_parameter(OSSL_PKEY_PARAM_PUB_KEY, point),
        OSSL_PARAM_END,
    };
    EVP_PKEY *key = NULL;

    require(EVP_PKEY_fromdata_init(context) == 1);
    if (EVP_PKEY_fromdata(context, &key, EVP_PKEY_PUBLIC_KEY, parameters) != 1)
        ERR_clear_error();
    EVP_PKEY_CTX_free(context);
    return key;
}

bool crypto_agree(EVP_PKEY *key, struct bytes peer, struct buffer *out)
{
    EVP_PKEY *peer_key = peer.size == POINT_SIZE ? public_key_at(peer) : NULL;
    size_t size = COORDINATE_SIZE;

    if (peer_key == NULL)
        return false;

    EVP_PKEY_CTX *context = EVP_PKEY_CTX_new_from_pkey(NULL, key, NULL);

    require(EVP_PKEY_derive_init(context) == 1);
    require(EVP_PKEY_derive_set_peer(context, peer_key) == 1);
    require(EVP_PKEY_derive(context, extend(out, COORDINATE_SIZE), &size) == 1);
    EVP_PKEY_CTX_free(context);
    EVP_PKEY_free(peer_key);
    return true;
}

static void derive(const char *algorithm, const OSSL_PARAM *parameters, struct buffer *out)
{
    EVP_KDF *kdf = EVP_KDF_fetch(NULL, algorithm, NULL);
    EVP_KDF_CTX *context = EVP_KDF_CTX_new(kdf);
    size_t size = out->capacity - out->size;

    require(EVP_KDF_derive(context, extend(out, size), size, parameters) == 1);
    EVP_KDF_CTX_free(context);
    EVP_KDF_free(kdf);
}

void crypto_x963_kdf(struct bytes secret, struct bytes info, struct buffer *out)
{
    OSSL_PARAM parameters[] = {
        OSSL_PARAM_construct_utf8_string(OSSL_KDF_PARAM_DIGEST, "SHA256", 0),
        bytes_parameter(OSSL_KDF_PARAM_KEY, secret),
        bytes_parameter(OSSL_KDF_PARAM_INFO, info),
        OSSL_PARAM_END,
    };

    derive(OSSL_KDF_NAME_X963KDF, parameters, out);
}

void crypto_hkdf(struct bytes secret, struct bytes salt, struct bytes info, struct buffer *out)
{
    OSSL_PARAM parameters[] = {
        OSSL_PARAM_construct_utf8_string(OSSL_KDF_PARAM_DIGEST, "SHA256", 0),
        bytes_parameter(OSSL_KDF_PARAM_KEY, secret),
        bytes_parameter(OSSL_KDF_PARAM_SALT, salt),
        bytes_parameter(OSSL_KDF_PARAM_INFO, info),
        OSSL_PARAM_END,
    };

    derive(OSSL_KDF_NAME_HKDF, parameters, out);
}

static void decrypt(EVP_CIPHER_CTX *context, struct bytes ciphertext, struct buffer *out)
{
    int size = 0;

    require(EVP_DecryptUpdate(context, extend(out, ciphertext.size), &size, ciphertext.data,
                              (int)ciphertext.size));
}

void crypto_ctr_decrypt(struct bytes key, struct bytes counter, struct bytes ciphertext,
                        struct buffer *out)
{
    EVP_CIPHER_CTX *context = require_memory(EVP_CIPHER_CTX_new());

    require(EVP_DecryptInit_ex2(context, EVP_aes_128_ctr(), key.data, counter.data, NULL));
    decrypt(context, ciphertext, out);
    EVP_CIPHER_CTX_free(context);
}

bool crypto_gcm_open(struct bytes key, struct bytes iv, struct bytes associated,
                     struct bytes sealed, struct buffer *out)
{
    if (sealed.size < GCM_TAG_SIZE)
        return false;

    struct bytes ciphertext = bytes_head(sealed, sealed.size - GCM_TAG_SIZE);
    OSSL_PARAM parameters[] = {
        OSSL_PARAM_construct_size_t(OSSL_CIPHER_PARAM_AEAD_IVLEN, &iv.size),
        bytes_parameter(OSSL_CIPHER_PARAM_AEAD_TAG, bytes_after(sealed, ciphertext.size)),
        OSSL_PARAM_END,
    };
    EVP_CIPHER_CTX *context = require_memory(EVP_CIPHER_CTX_new());
    uint8_t no_more[AES_BLOCK_SIZE];
    int size = 0;

    /* The IV's length must be known before the IV is. */
    require(EVP_DecryptInit_ex2(context, EVP_aes_256_gcm(), NULL, NULL, parameters));
    require(EVP_DecryptInit_ex2(context, NULL, key.data, iv.data, NULL));
    require(EVP_DecryptUpdate(context, NULL, &size, associated.data, (int)associated.size));
    decrypt(context, ciphertext, out);

    bool is_right = EVP_DecryptFinal_ex(context, no_more, &size) == 1;

    if (!is_right)
        out->size -= ciphertext.size;
    EVP_CIPHER_CTX_free(context);
    return is_right;
}

bool crypto_hmac_is_right(struct bytes key, struct bytes data, struct bytes hmac)
{
    uint8_t right[SHA256_SIZE];

    require(EVP_Q_mac(NULL, "HMAC", NULL, "SHA256", NULL, key.data, key.size, data.data, data.size,
                      right, sizeof(right), NULL) != NULL);
    return hmac.size == sizeof(right) && CRYPTO_memcmp(hmac.data, right, sizeof(right)) == 0;
}

EVP_PKEY *crypto_new_key(void)
{
    EVP_PKEY *key = EVP_PKEY_Q_keygen(NULL, NULL, "EC", CURVE);

    require(key != NULL);
    return key;
}

/* libcrypto would prompt on the terminal, where a door has nobody to answer. */
static int refuse_passphrase(char *out, int size, int for_writing, void *was_asked)
{
    (void)out, (void)size, (void)for_writing;
    *(bool *)was_asked = true;
    return -1;
}

static bool is_on_p256(const EVP_PKEY *key)
{
    char curve[sizeof(CURVE)];

    return EVP_PKEY_get_group_name(key, curve, sizeof(curve), NULL) && strcmp(curve, CURVE) == 0;
}

static bool halves_agree(EVP_PKEY *key)
{
    EVP_PKEY_CTX *context = EVP_PKEY_CTX_new_from_pkey(NULL, key, NULL);
    bool agree = EVP_PKEY_check(context) == 1;

    EVP_PKEY_CTX_free(context);
    return agree;
}

static const char *fault_of(EVP_PKEY *key, bool is_encrypted)
{
    if (is_encrypted)
        return "needs a passphrase; `openssl pkey -in OLD -out NEW` removes it";
    if (key == NULL)
        return "holds no whole private key in PEM, which begins with BEGIN EC PRIVATE KEY or BEGIN "
               "PRIVATE KEY";
    if (!is_on_p256(key))
        return "holds a key of another kind than P-256 (prime256v1), which both wallets use";
    if (!halves_agree(key))
        return "is damaged: its private and public parts do not belong together";
    return NULL;
}

EVP_PKEY *crypto_key_from_pem(struct bytes pem, const char **fault)
{
    BIO *text = require_memory(BIO_new_mem_buf(pem.data, (int)pem.size));
    bool is_encrypted = false;
    EVP_PKEY *key = PEM_read_bio_PrivateKey(text, NULL, refuse_passphrase, &is_encrypted);

    BIO_free(text);
    *fault = fault_of(key, is_encrypted);
    ERR_clear_error();
    if (*fault == NULL)
        return key;
    EVP_PKEY_free(key);
    return NULL;
}
