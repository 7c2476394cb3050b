/* What the readers of each format share. */
#pragma once

#include "acsctl/dumps/dump.h"
#include "acsctl/dumps/lines.h"

struct dump_parser {
    const char *name;
    /* It stands on the first line when a format's `parse` begins. */
    struct lines lines;
    struct dump *dump;
    /* The file tells a key of zeros from a key that is not known. */
    bool marks_unknown_keys;
    struct error *error;
};

struct dump_format {
    /* How its first line starts. */
    const char *signature;
    bool (*parse)(struct dump_parser *parser);
};

/* Each is in the file of its name. */
extern const struct dump_format flipper_format;
extern const struct dump_format json_format;
extern const struct dump_format mct_format;
extern const struct dump_format table_format;

/* parser.c */

/* Both set the error and return false. The second names the present line too. */
PRINTF_LIKE(2, 3) bool parser_fail(struct dump_parser *parser, const char *format, ...);
PRINTF_LIKE(2, 3) bool parser_fail_at_line(struct dump_parser *parser, const char *format, ...);

/* content.c */

/*
 * Takes a block in hex, with or without spaces. "--" and "??" are bytes that are not known. False
 * unless it has exactly that size, and lies within the largest dump.
 */
bool dump_put_block(struct dump *dump, size_t block, size_t block_size, const char *hex);
void dump_forget(struct dump *dump, size_t at, size_t size);

/* classic.c */

/* How many sectors a Classic with that many bytes has, or 0 if there is none. */
size_t classic_sectors_in(size_t size);
/* Whether it has a Classic's size, and valid access bits in most trailers that are not empty. */
bool looks_like_classic(struct bytes memory);
void classic_forget_key(struct dump *dump, size_t sector, enum key_role role);
/* Forgets the zeros that stand for what was not read, and checks every trailer. */
bool classic_finish(struct dump_parser *parser);
