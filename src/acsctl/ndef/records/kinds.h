/* The kinds of NDEF record. Building, parsing, printing, help and completion go by one table. */
#pragma once

#include "acsctl/cli/command.h"
#include "acsctl/ndef/records/record.h"

/* The table. Each row is defined in the file of its name. */
#define RECORD_KINDS(ROW)                                                                          \
    ROW(url)                                                                                       \
    ROW(text)                                                                                      \
    ROW(wifi)                                                                                      \
    ROW(app)                                                                                       \
    ROW(mime)                                                                                      \
    ROW(message_file)                                                                              \
    ROW(smart_poster)

/* Options that only one kind of record heeds. */
enum record_option {
    NO_RECORD_OPTION,
    LANGUAGE_OPTION,
    PASSPHRASE_FILE_OPTION,
    RECORD_OPTION_COUNT,
};

/* Each is NULL unless it is given. */
struct record_options {
    const char *values[RECORD_OPTION_COUNT];
};

#define RECORD_OPTIONS(options)                                                                    \
    TEXT_OPTION("language", "TAG", &(options).values[LANGUAGE_OPTION],                             \
                "the language of text, if not en"),                                                \
        TEXT_OPTION("passphrase-file", "PATH", &(options).values[PASSPHRASE_FILE_OPTION],          \
                    "holds the Wi-Fi passphrase; without it the network is open")
#define SHOW_PASSPHRASE_OPTION(flag)                                                               \
    FLAG_OPTION("show-passphrase", 0, (flag), "show the passphrase of a Wi-Fi record that is read")

/* One record as the command line gives it. */
struct record_draft {
    const struct record_kind *kind;
    /* Each is NULL if the kind takes none. */
    const char *value;
    const char *path;
    /* The value of the kind's option, or NULL. */
    const char *option;
    /* What the file holds, until `prepare` has made of it what `build` needs. */
    struct buffer content;
};

struct record_kind {
    /* On the command line, and at the start of the line that shows such a record. */
    const char *name;
    /* The arguments are a value, a file, or both. */
    const char *value_name;
    bool takes_file;
    const char *help;
    enum record_option option;
    /* Appends a placeholder's text to the value so far. NULL: it goes in as it is. */
    void (*put_placeholder)(struct buffer *value, const char *text);
    /* Runs once, however many tags are written, and prints what is wrong. May be NULL. */
    enum exit_code (*prepare)(struct record_draft *draft);
    /* Appends the record. `remark` gets an error, or a warning. NULL if the kind is only read. */
    bool (*build)(struct buffer *message, const struct record_draft *draft, struct error *remark);
    /* Adds members to the JSON of a record if it is of this kind. May be NULL. */
    void (*decode)(const struct ndef_record *record, json_t *object);
    /* A JSON member that only this kind has. The record is printed as its name and that text. */
    const char *member;
    /* In place of `member`: prints the record if it is of this kind, and returns whether it did. */
    bool (*print)(const json_t *record, int indent);
};

#define DECLARE_RECORD_KIND(kind) extern const struct record_kind kind##_record;
RECORD_KINDS(DECLARE_RECORD_KIND)

/* Ends with a NULL. */
extern const struct record_kind *const record_kinds[];

#define FOR_EACH_KIND(kind)                                                                        \
    for (const struct record_kind *const *row = record_kinds, *(kind) = *row; (kind) != NULL;      \
         (kind) = *++row)
#define FOR_EACH_WRITABLE_KIND(kind)                                                               \
    FOR_EACH_KIND (kind)                                                                           \
        if ((kind)->build != NULL)

/* Whether those bytes may hold a Wi-Fi record, or what an erased one has left behind. */
bool wifi_may_be_in(struct bytes memory);

/* An array, with chunks joined. NULL if the message is malformed, and then `reason` says how. */
json_t *ndef_parse(struct bytes message, bool shows_passphrase, const char **reason);
/* Prints such an array for people, with a line for each record after the indent. */
void ndef_print(const json_t *records, int indent);

/* Such as "mime TYPE FILE". */
struct text record_usage(const struct record_kind *kind);
int record_argument_count(const struct record_kind *kind);
/* NULL if no kind of that name can be written. */
const struct record_kind *record_kind_named(const char *name);
void record_kinds_explain(void);
/* Offers the kinds' names if one may follow these arguments. */
void record_kinds_complete(char *const *args, int count);

/* For `prepare`: drops a byte-order mark and decodes UTF-16. False if there was neither. */
bool record_content_to_utf8(struct buffer *content);
