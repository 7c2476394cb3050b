/* What all of acsctl shares: exit codes, options, output and the commands. */
#pragma once

#include "base/text.h"

#include <jansson.h>

/* Scripts rely on these. acsctl(1) lists them. */
enum outcome {
    DONE = 0,
    PROBLEMS_FOUND = 1,
    BAD_INPUT = 2,
    NO_SERVICE = 3,
    NO_READER = 4,
    AMBIGUOUS_READER = 5,
    NOT_ON_THIS_MODEL = 6,
    REFUSED = 7,
    READER_FAILED = 8,
    NO_CARD = 9,
    SYSTEM_FAILED = 10,
};

struct request {
    char **words;
    int word_count;
    const char *reader;
    const char *reader_conf;
    /* Zero when not given. Slots count from zero, so this is one more than the option. */
    uint32_t slot_plus_one;
    uint32_t count;
    uint32_t seconds;
    bool json;
    bool force;
    bool dry_run;
    bool all;
    bool report;
};

/* output.c. Whatever is printed has its control characters spelled out. */

/* Prints the error and returns `outcome`. */
PRINTF_LIKE(2, 3) enum outcome fail(enum outcome outcome, const char *format, ...);
PRINTF_LIKE(1, 2) void print_line(const char *format, ...);
/* Prints the value on one line, and releases it. */
void print_json(json_t *value);
/* A JSON string of any text, or null for none. */
json_t *json_text(const char *text);
json_t *json_hex(struct bytes bytes);
/* The member's text, or `otherwise` if it is no string. */
const char *member_text(const json_t *object, const char *key, const char *otherwise);
/* Ends the program if there is no memory. */
void *allocate(size_t count, size_t size);

enum outcome command_list(const struct request *request);
enum outcome command_info(const struct request *request);
enum outcome command_get(const struct request *request);
enum outcome command_set(const struct request *request);
enum outcome command_settings(const struct request *request);
enum outcome command_export(const struct request *request);
enum outcome command_apply(const struct request *request);
enum outcome command_beep(const struct request *request);
enum outcome command_led(const struct request *request);
enum outcome command_emulate(const struct request *request);
enum outcome command_watch(const struct request *request);
enum outcome command_escape(const struct request *request);
enum outcome command_apdu(const struct request *request);
enum outcome command_doctor(const struct request *request);
enum outcome command_scan(const struct request *request);
