#include "acsctl/wallet/merchant_file.h"

#include "acsctl/cli/input.h"
#include "acsctl/cli/suggestion.h"
#include "common/base/ini_file.h"

#include <ctype.h>
#include <inttypes.h>
#include <string.h>

static const char *const wallet_names[] = {[WALLET_APPLE] = "apple", [WALLET_GOOGLE] = "google"};

static const struct {
    const char *name;
    bool in_wallet[COUNT_OF(wallet_names)];
} fields[] = {
    [FIELD_PASS_TYPE_ID] = {"pass-type-id", {[WALLET_APPLE] = true}},
    [FIELD_COLLECTOR_ID] = {"collector-id", {[WALLET_GOOGLE] = true}},
    [FIELD_KEY_VERSION] = {"key-version", {[WALLET_GOOGLE] = true}},
    [FIELD_KEY] = {"key", {[WALLET_APPLE] = true, [WALLET_GOOGLE] = true}},
};

struct parser {
    struct merchant_file *file;
    const char *path;
    struct error *error;
    bool failed;
};

const char *wallet_name(enum wallet wallet)
{
    return wallet_names[wallet];
}

static void complain(void *context, int line, const char *cause)
{
    struct parser *parser = context;

    if (!parser->failed)
        error_set(parser->error, BAD_INPUT, "%s%s", input_place(parser->path, line).text, cause);
    parser->failed = true;
}

/* A heading's first word names the wallet, and the rest is the user's own label. */
static bool find_wallet(const char *heading, enum wallet *wallet)
{
    const char *start = heading + strspn(heading, " ");
    struct text word = text_of("%.*s", (int)strcspn(start, " "), start);

    for (*wallet = 0; *wallet < COUNT_OF(wallet_names); (*wallet)++) {
        if (text_same_name(word.text, wallet_names[*wallet]))
            return true;
    }
    return false;
}

/* NULL after a complaint. */
static struct merchant_section *section_of(struct parser *parser, const struct ini_entry *entry)
{
    struct merchant_file *file = parser->file;
    enum wallet wallet = WALLET_APPLE;

    if (file->count > 0 && strcmp(file->sections[file->count - 1].heading, entry->section) == 0)
        return &file->sections[file->count - 1];
    if (!find_wallet(entry->section, &wallet)) {
        complain(parser, entry->line,
                 "this line needs a heading above it such as [apple], [google] or [apple staff]");
        return NULL;
    }
    if (file->count == MAX_SECTIONS) {
        complain(parser, entry->line, TEXT("a file may have at most %d sections", MAX_SECTIONS));
        return NULL;
    }

    struct merchant_section *section = &file->sections[file->count++];

    section->wallet = wallet;
    text_format(section->heading, sizeof(section->heading), "%s", entry->section);
    return section;
}

static bool is_pass_type_id(const char *text)
{
    for (; *text != '\0'; text++) {
        if (!isalnum((uint8_t)*text) && strchr(".-_", *text) == NULL)
            return false;
    }
    return true;
}

/* Returns what the value should have been, or NULL. */
static const char *store(struct merchant_section *section, enum field field, const char *value)
{
    if (field == FIELD_KEY) {
        text_format(section->key_path, sizeof(section->key_path), "%s", value);
        return value[0] != '\0' ? NULL : "the name of a PEM file";
    }
    if (field == FIELD_PASS_TYPE_ID) {
        text_format(section->id, sizeof(section->id), "%s", value);
        return value[0] != '\0' && is_pass_type_id(value)
                   ? NULL
                   : "letters, digits, dots and hyphens, such as pass.org.example.gym";
    }

    uint32_t number = 0;

    if (!text_to_number(value, 0, UINT32_MAX, &number))
        return "only digits, for a number of up to 4294967295";
    if (field == FIELD_KEY_VERSION) {
        section->key_version = number;
    } else {
        section->collector_id = number;
        text_format(section->id, sizeof(section->id), "%" PRIu32, number);
    }
    return NULL;
}

static void take_field(struct parser *parser, struct merchant_section *section, enum field field,
                       const struct ini_entry *entry)
{
    const char *wanted = store(section, field, entry->value);

    if (section->lines[field] != 0)
        complain(parser, entry->line,
                 TEXT("%s was given on line %d already; a further pass or key needs a heading of "
                      "its own, such as [%s staff]",
                      fields[field].name, section->lines[field], wallet_name(section->wallet)));
    else if (wanted != NULL)
        complain(parser, entry->line, TEXT("%s takes %s", fields[field].name, wanted));
    section->lines[field] = entry->line;
}

static void take_entry(void *context, const struct ini_entry *entry)
{
    struct merchant_section *section = section_of(context, entry);
    struct suggestion suggestion = {.typed = entry->name};

    if (section == NULL)
        return;
    for (enum field field = 0; field < FIELD_COUNT; field++) {
        if (!fields[field].in_wallet[section->wallet])
            continue;
        if (text_same_name(entry->name, fields[field].name)) {
            take_field(context, section, field, entry);
            return;
        }
        suggestion_consider(&suggestion, fields[field].name);
    }
    complain(context, entry->line,
             TEXT("[%s] takes only %s%s", wallet_name(section->wallet), suggestion.names.text,
                  suggestion.hint));
}

static void check_is_whole(struct parser *parser, const struct merchant_section *section)
{
    for (enum field field = 0; field < FIELD_COUNT; field++) {
        if (fields[field].in_wallet[section->wallet] && section->lines[field] == 0)
            complain(parser, 0, TEXT("[%s] lacks its %s", section->heading, fields[field].name));
    }
}

bool merchant_file_parse(struct merchant_file *file, const char *path, struct bytes content,
                         struct error *error)
{
    struct parser parser = {.file = file, .path = path, .error = error};

    ini_file_parse(content, &(struct ini_visitor){take_entry, complain, &parser});
    if (file->count == 0)
        complain(&parser, 0, "the file has nothing under a heading [apple] or [google]");
    FOR_EACH (section, file->sections, file->count)
        check_is_whole(&parser, section);
    return !parser.failed;
}
