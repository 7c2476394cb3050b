/* The sectors of a MIFARE Classic, the keys that open them, and their formatting. */
#pragma once

#include "acsctl/nfc/tag.h"

enum {
    CLASSIC_BLOCK_SIZE = 16,
    /* Within a trailer. */
    ACCESS_BITS_AT = 6,
    GENERAL_PURPOSE_AT = 9,
    KEY_B_AT = 10,
    MAX_SECTORS = 40,
    /* The second application directory, on a tag that has more sectors than these. */
    SECOND_DIRECTORY = 16,
};

/* A directory's entry for a sector that holds NDEF. */
#define NDEF_APPLICATION BYTES(0x03, 0xE1)

extern const uint8_t factory_key[KEY_SIZE];

enum key_role {
    KEY_A,
    KEY_B,
    KEY_ROLES,
};

struct key_search {
    /* NULL until one is found. */
    const uint8_t *key;
    bool all_keys_failed;
};

/* Start with zeros. */
struct keyring {
    struct key_search sectors[MAX_SECTORS][KEY_ROLES];
    const uint8_t *last_that_fitted;
    bool reader_needs_factory_key;
    /* The next two hold only while the tag's `resets` is this. */
    unsigned resets;
    const uint8_t *in_reader;
    /* The entry of `sectors` by which the tag is open now, or NULL. */
    const struct key_search *opened;
};

size_t sector_count(const struct tag *tag);
size_t sector_of(size_t block);
size_t sector_start(size_t sector);
size_t sector_trailer(size_t sector);
/* Key A of a directory's sector, or of one that holds NDEF. */
const uint8_t *sector_public_key(size_t sector);
/* P1 and P2 of Read Binary and Update Binary. */
size_t classic_address(const struct tag *tag, size_t block);

bool sector_open(struct tag *tag, struct keyring *ring, size_t sector, enum key_role role);
/* Takes the user's key out of the reader, and closes a sector that it has opened. */
void keyring_put_away(struct tag *tag);

/* classic_format.c */

/* For a trailer that has been read. */
bool classic_has_factory_trailer(const struct tag *tag, size_t sector);
/* Whether every block is as the factory left it, or as an interrupted classic_format did. */
bool classic_is_blank(struct tag *tag);
bool classic_format(struct tag *tag);
