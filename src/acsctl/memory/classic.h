/* The blocks of a MIFARE Classic. */
#pragma once

#include "acsctl/memory/blocks.h"
#include "acsctl/memory/keyring.h"

static inline size_t sector_count(const struct tag *tag)
{
    return classic_sector_count(tag->card_name);
}

/* The trailer as the tag gives it, with zeros for hidden keys. NULL if it cannot be read. */
const uint8_t *classic_load_trailer(struct tag *tag, size_t sector);
