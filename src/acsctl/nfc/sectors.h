/* The sectors of a MIFARE Classic, and finding the keys that open them. */
#pragma once

#include "acsctl/nfc/tag.h"

enum {
    MAX_SECTORS = 40,
    /* The second application directory, on a tag that has more sectors than these. */
    SECOND_DIRECTORY = 16,
};

enum key_role {
    KEY_A,
    KEY_B,
    KEY_ROLES,
};

struct key_search {
    /* NULL until one is found. */
    const uint8_t *key;
    bool in_vain;
};

/* Start with zeros. */
struct keyring {
    struct key_search sectors[MAX_SECTORS][KEY_ROLES];
    /* The key in the reader, and the last that fitted. */
    const uint8_t *loaded;
    const uint8_t *lucky;
    /* The entry of `sectors` by which the tag is open now, or NULL. */
    const struct key_search *opened;
};

size_t sector_of(size_t block);
size_t sector_start(size_t sector);
size_t sector_trailer(size_t sector);

bool sector_open(struct tag *tag, struct keyring *ring, size_t sector, enum key_role role);
/* Takes the user's key out of the reader, and closes a sector that it has opened. */
void keyring_put_away(struct tag *tag, const struct keyring *ring);
