/* A merchant file with its keys loaded. */
#pragma once

#include "acsctl/wallet/crypto.h"
#include "acsctl/wallet/merchant_file.h"
#include "acsctl/wallet/wallet.h"

struct merchant_key {
    EVP_PKEY *key;
    /* Only Google numbers its keys. */
    uint32_t version;
};

/* An Apple pass type or a Google collector. Each section that names it adds a key. */
struct issuer {
    enum wallet wallet;
    char id[VALUE_SIZE];
    uint32_t collector_id;
    struct merchant_key keys[MAX_SECTIONS];
    size_t key_count;
};

struct merchant {
    struct issuer issuers[MAX_SECTIONS];
    size_t count;
};

/* The wallet's last issuer in the file, or NULL if it has none. */
const struct issuer *merchant_last_issuer(const struct merchant *merchant, enum wallet wallet);
