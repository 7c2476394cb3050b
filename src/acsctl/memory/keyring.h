/* Which keys open the sectors of a MIFARE Classic. A keyring is such a tag's `details`. */
#pragma once

#include "acsctl/memory/key_search.h"
#include "acsctl/memory/tag.h"

enum key_state {
    KEY_NOT_FOUND_YET,
    /* It was sent in a trailer, and has not been tried since. */
    KEY_WRITTEN,
    KEY_FOUND,
    KEY_NOT_AT_HAND,
};

struct sector_key {
    enum key_state state;
    uint8_t bytes[KEY_SIZE];
};

struct keyring {
    struct sector_key sectors[MAX_SECTORS][KEY_ROLES];
    struct candidate last_fit[KEY_ROLES];
    bool reader_needs_factory_key;
    /* The rest holds only while the tag's `resets` is this. */
    unsigned resets;
    bool knows_readers_key;
    uint8_t readers_key[KEY_SIZE];
    /* The entry of `sectors` by which the tag is open now, or NULL. */
    const struct sector_key *opened;
};

/* Authenticates with the keys at hand, unless the sector is open in that role already. */
bool sector_open(struct tag *tag, size_t sector, enum key_role role);
bool sector_is_open(const struct tag *tag, size_t sector, enum key_role role);
/* NULL until a key has fitted. */
const uint8_t *sector_key(const struct tag *tag, size_t sector, enum key_role role);
/* Tries just that key, unless the sector's is known. */
bool sector_has_key(struct tag *tag, size_t sector, enum key_role role, const uint8_t *key);

/* After a refusal, the next block needs a new authentication. */
void keyring_note_refusal(struct tag *tag);
/* From now on, that trailer's keys are the first to be tried on the sector. */
void keyring_note_trailer(struct tag *tag, size_t sector, const uint8_t *trailer);
/* Takes the user's key out of the reader, and closes a sector that it has opened. */
void keyring_put_away(struct tag *tag);
