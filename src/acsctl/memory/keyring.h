/* Which keys open the sectors of a MIFARE Classic. A keyring is such a tag's `details`. */
#pragma once

#include "acsctl/memory/sectors.h"
#include "acsctl/memory/tag.h"

extern const uint8_t factory_key[KEY_SIZE];

struct key_search {
    /* NULL until one is found. */
    const uint8_t *key;
    bool all_keys_failed;
    /* Where `key` points once a trailer has been written with a key that is not public. */
    uint8_t written[KEY_SIZE];
};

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

/* The key A that NXP publishes for a directory's sector, or for any other that phones read. */
const uint8_t *sector_public_key(size_t sector);

/* Authenticates, unless the sector is open with that key already. */
bool sector_open(struct tag *tag, size_t sector, enum key_role role);
bool sector_is_open(const struct tag *tag, size_t sector, enum key_role role);
/* NULL until a key has fitted or has been written. */
const uint8_t *sector_key(const struct tag *tag, size_t sector, enum key_role role);

/* After a refusal, the next block needs a new authentication. */
void keyring_note_refusal(struct tag *tag);
/* From now on, that trailer's keys are the first to be tried on the sector. */
void keyring_note_trailer(struct tag *tag, size_t sector, const uint8_t *trailer);
/* Takes the user's key out of the reader, and closes a sector that it has opened. */
void keyring_put_away(struct tag *tag);
