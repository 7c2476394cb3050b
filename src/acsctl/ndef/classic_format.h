/*
 * Formatting a factory-new MIFARE Classic, by NXP's AN1305. Key B stays the factory's, so that the
 * tag can be put back as it was.
 */
#pragma once

#include "acsctl/memory/classic.h"

/* A directory's entry for a sector that holds NDEF. */
#define NDEF_APPLICATION BYTES(0x03, 0xE1)

/* For a trailer that has been read. */
bool classic_has_factory_trailer(const struct tag *tag, size_t sector);
/* Whether every block is as the factory left it, or as an interrupted classic_format did. */
bool classic_is_blank(struct tag *tag);
bool classic_format(struct tag *tag);
