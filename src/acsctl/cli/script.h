/* Commands in hex for a card or a reader: one from the command line, or many from a file. */
#pragma once

#include "acsctl/cli/exit_code.h"
#include "common/base/bytes.h"

enum {
    /* pcsc-lite's limit for a command and for a reply. */
    MAX_COMMAND_SIZE = 65548
};

struct script_line {
    /* 0 on the command line. */
    int number;
    bool is_reset;
    /* Empty for a reset. */
    struct bytes command;
    /* For expectation_is_met. NULL if the line states none. */
    char *expectation;
};

/* A script starts zeroed, and needs script_free whatever happens. */
struct script {
    /* For messages. NULL for the command line. */
    const char *path;
    /* The lines are secrets rather than commands, so no message quotes them. */
    bool holds_keys;
    struct script_line *lines;
    size_t count;
};

/* These print every mistake. All the words make up one command. */
enum exit_code script_from_args(struct script *script, char *const *args, int count);
/* "-" is standard input. */
enum exit_code script_from_file(struct script *script, const char *path);
/*
 * A command on each line, and "#" and "//" start comments. As for scriptor, a line that ends in a
 * backslash goes on in the next, `reset` resets the card, and `exit` ends the script.
 *
 * In ACS's form, ";" starts a comment too, and a command may end in an expectation. A script is in
 * that form only if it has a "(" or a ";" before words, since ";", "[" and "]" also separate bytes.
 */
enum exit_code script_from_text(struct script *script, struct bytes content);
void script_free(struct script *script);

/*
 * Copies a line as a string, without its comment and with plain spaces between its words only.
 * `out` needs one byte more than the line.
 */
void script_tidy_line(struct bytes line, char *out);
