/* The blocks of a MIFARE Classic. */
#pragma once

#include "acsctl/memory/access_bits.h"
#include "acsctl/memory/blocks.h"
#include "acsctl/memory/keyring.h"

static inline size_t sector_count(const struct tag *tag)
{
    return classic_sector_count(tag->card_name);
}

/* The trailer as the tag gives it, with zeros for hidden keys. NULL if it cannot be read. */
const uint8_t *classic_load_trailer(struct tag *tag, size_t sector);
/* Leaves the sector open with a key that has that right to a data block. */
bool classic_open_for(struct tag *tag, size_t block, enum block_right right);

/* Unlike tag_holds, this tries both keys. It is false too if the trailer cannot be read. */
bool classic_holds_trailer(struct tag *tag, size_t sector, const uint8_t *content);
/* Whether it is valid, and a key at hand may write every part in which it differs. */
bool classic_can_take_trailer(struct tag *tag, size_t sector, const uint8_t *content);
