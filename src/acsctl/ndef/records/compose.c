#include "acsctl/ndef/records/compose.h"

#include "acsctl/cli/input.h"
#include "acsctl/cli/suggestion.h"

#include <stdlib.h>
#include <string.h>

enum {
    /* The longest message as hex in UTF-16 fits. */
    MAX_FILE_SIZE = 256 * 1024,
    /* A value may be this much longer than its record, as a URL's start is abbreviated. */
    MAX_ABBREVIATED = 256,
};

static enum exit_code reject_name(const char *typed)
{
    struct suggestion suggestion = {.typed = typed};

    FOR_EACH_WRITABLE_KIND (kind)
        suggestion_consider(&suggestion, kind->name);
    return fail(BAD_INPUT, "expected a kind of record (%s), not \"%s\"%s", suggestion.names.text,
                EXCERPT(typed), suggestion_or(&suggestion, "; text with spaces needs quotes"));
}

static enum exit_code split(struct ndef_draft *draft, char *const *args, int count,
                            const struct record_options *options)
{
    draft->records = allocate((size_t)count, sizeof(*draft->records));
    for (int at = 0; at < count;) {
        const struct record_kind *kind = record_kind_named(args[at++]);

        if (kind == NULL)
            return reject_name(args[at - 1]);
        if (count - at < record_argument_count(kind))
            return fail(BAD_INPUT, "expected `%s`", record_usage(kind).text);

        struct record_draft *record = &draft->records[draft->count++];

        record->kind = kind;
        record->option = options->values[kind->option];
        if (kind->value_name != NULL)
            record->value = args[at++];
        if (kind->takes_file)
            record->path = args[at++];
    }
    return DONE;
}

static bool has_kind(const struct ndef_draft *draft, const struct record_kind *kind)
{
    FOR_EACH (record, draft->records, draft->count) {
        if (record->kind == kind)
            return true;
    }
    return false;
}

static enum exit_code check_options(const struct ndef_draft *draft,
                                    const struct record_options *options)
{
    static const char *const names[RECORD_OPTION_COUNT] = {
        [LANGUAGE_OPTION] = "language", [PASSPHRASE_FILE_OPTION] = "passphrase-file"};

    FOR_EACH_KIND (kind) {
        if (options->values[kind->option] != NULL && !has_kind(draft, kind))
            return fail(BAD_INPUT, "--%s is for writing a %s record", names[kind->option],
                        kind->name);
    }
    return DONE;
}

enum exit_code ndef_draft_read(struct ndef_draft *draft, char *const *args, int count,
                               const struct record_options *options, int readers_of_input)
{
    if (split(draft, args, count, options) != DONE)
        return BAD_INPUT;
    if (check_options(draft, options) != DONE)
        return BAD_INPUT;
    FOR_EACH (record, draft->records, draft->count) {
        if (is_dash(record->path) || is_dash(record->option))
            readers_of_input++;
    }
    if (readers_of_input > 1)
        return fail(BAD_INPUT, "only one file can be standard input");
    FOR_EACH (record, draft->records, draft->count) {
        if (record->path != NULL &&
            input_read(record->path, MAX_FILE_SIZE, &record->content) != DONE)
            return BAD_INPUT;
        if (record->kind->prepare != NULL && record->kind->prepare(record) != DONE)
            return BAD_INPUT;
    }
    return DONE;
}

void ndef_draft_free(struct ndef_draft *draft)
{
    for (size_t i = 0; i < draft->count; i++)
        buffer_free(&draft->records[i].content);
    free(draft->records);
}

/* A brace that is doubled stands for itself. */
static bool fill_in(const struct record_draft *record, const struct placeholders *placeholders,
                    struct buffer *out, struct error *error)
{
    for (const char *at = record->value; *at != '\0'; at++) {
        if (*at != '{' || at[1] == '{') {
            put_u8(out, (uint8_t)*at);
            if ((*at == '{' || *at == '}') && at[1] == *at)
                at++;
            continue;
        }

        const char *end = strchr(at, '}');

        if (end == NULL)
            return error_set(error, BAD_INPUT, "a { lacks its }; a brace of its own is written {{");

        const char *text = placeholders->look_up(placeholders->context,
                                                 TEXT("%.*s", (int)(end - at - 1), at + 1), error);

        if (text == NULL)
            return false;
        if (record->kind->put_placeholder != NULL)
            record->kind->put_placeholder(out, text);
        else
            put(out, text_bytes(text));
        at = end;
    }
    put_u8(out, '\0');
    return true;
}

static bool add_record(const struct record_draft *record, const struct placeholders *placeholders,
                       struct buffer *message, struct error *remark)
{
    if (placeholders == NULL || record->value == NULL)
        return record->kind->build(message, record, remark);

    struct buffer filled = buffer_new(message->capacity + MAX_ABBREVIATED);
    struct record_draft filled_record = *record;
    bool done = fill_in(record, placeholders, &filled, remark);

    filled_record.value = (const char *)filled.data;
    if (filled.overflow)
        message->overflow = true;
    else if (done)
        done = record->kind->build(message, &filled_record, remark);
    buffer_free(&filled);
    return done;
}

bool ndef_compose(const struct ndef_draft *draft, const struct placeholders *placeholders,
                  struct buffer *message, struct error *remark)
{
    *remark = (struct error){.exit_code = DONE};
    buffer_wipe(message);
    for (size_t i = 0; i < draft->count && !message->overflow; i++) {
        if (!add_record(&draft->records[i], placeholders, message, remark))
            return false;
    }
    return true;
}
