/* A card's memory as a file holds it, whether acsctl or another tool has written the file. */
#pragma once

#include "acsctl/cli/output.h"
#include "acsctl/memory/sectors.h"

enum {
    MAX_DUMP_SIZE = 0x8000,
    MAX_DUMP_FILE_SIZE = 1024 * 1024,
};

enum dump_kind {
    /* Neither the file nor its bytes tell. It is no Classic's, whose trailers would. */
    DUMP_OF_UNKNOWN_KIND,
    DUMP_OF_CLASSIC,
    DUMP_OF_TYPE2,
    DUMP_OF_TYPE5,
};

struct dump {
    enum dump_kind kind;
    size_t size;
    /* The file leaves out what it does not know, so the card may be larger. */
    bool may_be_short;
    /* The file has zeros for what was not read. */
    bool hides_gaps;
    uint8_t bytes[MAX_DUMP_SIZE];
    bool is_known[MAX_DUMP_SIZE];
};

/* Prints what is wrong. `*dump` needs dump_free whatever the result. */
enum exit_code dump_read(const char *path, struct dump **dump);
/* Checks all of the content. `name` is for errors, which quote no key. NULL if it is no dump. */
struct dump *dump_parse(const char *name, struct bytes content, struct error *error);
/* Whether the content starts as a dump in text does, or has the bytes of a known kind of card. */
bool dump_is_recognised(struct bytes content);
/* Wipes it. Takes NULL too. */
void dump_free(struct dump *dump);

/* Whether it knows all of those bytes, which may lie past its end. */
bool dump_knows(const struct dump *dump, size_t at, size_t size);
bool dump_has_only_zeros(const struct dump *dump, size_t at, size_t size);
/* For a Classic's dump. NULL if the key is not known. */
const uint8_t *dump_sector_key(const struct dump *dump, size_t sector, enum key_role role);
