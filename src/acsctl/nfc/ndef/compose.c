#include "acsctl/nfc/ndef/compose.h"

#include "acsctl/cli/input.h"
#include "acsctl/cli/suggestion.h"

#include <ctype.h>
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

static enum exit_code split(struct ndef_draft *draft, char *const *args, int count)
{
    draft->records = allocate((size_t)count, sizeof(*draft->records));
    for (int at = 0; at < count;) {
        const struct record_kind *kind = record_kind_named(args[at++]);

        if (kind == NULL)
            return reject_name(args[at - 1]);
        if (count - at < (kind->value_name != NULL) + kind->takes_file)
            return fail(BAD_INPUT, "expected `%s`", record_usage(kind).text);

        struct record_draft *record = &draft->records[draft->count++];

        record->kind = kind;
        record->value = kind->value_name != NULL ? args[at++] : NULL;
        record->path = kind->takes_file ? args[at++] : NULL;
    }
    return DONE;
}

static enum exit_code check_options(const struct ndef_draft *draft, int readers_of_input)
{
    FOR_EACH_KIND (kind) {
        const struct record_option *option = kind->option;
        bool is_used = false;

        for (size_t i = 0; i < draft->count; i++) {
            if (draft->records[i].kind != kind)
                continue;
            is_used = true;
            readers_of_input +=
                is_dash(draft->records[i].path) || (option != NULL && is_dash(option->value));
        }
        if (option != NULL && option->value != NULL && !is_used)
            return fail(BAD_INPUT, "--%s is for writing a %s record", option->name, kind->name);
    }
    return readers_of_input > 1 ? fail(BAD_INPUT, "only one file can be standard input") : DONE;
}

enum exit_code ndef_draft_read(struct ndef_draft *draft, char *const *args, int count,
                               int readers_of_input)
{
    if (split(draft, args, count) != DONE || check_options(draft, readers_of_input) != DONE)
        return BAD_INPUT;
    for (struct record_draft *record = draft->records; record < draft->records + draft->count;
         record++) {
        if ((record->path != NULL &&
             input_read(record->path, MAX_FILE_SIZE, &record->content) != DONE) ||
            (record->kind->prepare != NULL && record->kind->prepare(record) != DONE))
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

static void put_text(struct buffer *out, const char *text, bool percent_encoded)
{
    for (; *text != '\0' && !out->overflow; text++) {
        if (!percent_encoded || isalnum((uint8_t)*text) || strchr("-._~", *text) != NULL)
            put_u8(out, (uint8_t)*text);
        else
            put(out, text_bytes(TEXT("%%%02X", (uint8_t)*text)));
    }
}

/* A brace that is doubled stands for itself. */
static bool fill_in(const struct record_draft *record, const struct placeholders *placeholders,
                    struct buffer *out, struct error *error)
{
    for (const char *at = record->value; *at != '\0'; at++) {
        if (*at != '{' || at[1] == '{') {
            put_u8(out, (uint8_t)*at);
            at += (*at == '{' || *at == '}') && at[1] == *at;
            continue;
        }

        const char *end = strchr(at, '}');

        if (end == NULL)
            return error_set(error, BAD_INPUT, "a { lacks its }; a brace of its own is written {{");
        const char *text = placeholders->look_up(placeholders->context,
                                                 TEXT("%.*s", (int)(end - at - 1), at + 1), error);
        bool is_whole_value = at == record->value && end[1] == '\0';

        if (text == NULL)
            return false;
        put_text(out, text, record->kind->percent_encodes && !is_whole_value);
        at = end;
    }
    put_u8(out, '\0');
    return true;
}

bool ndef_compose(const struct ndef_draft *draft, const struct placeholders *placeholders,
                  struct buffer *message, struct error *remark)
{
    struct buffer filled = buffer_new(message->capacity + MAX_ABBREVIATED);
    bool done = true;

    *remark = (struct error){.exit_code = DONE};
    buffer_wipe(message);
    for (size_t i = 0; i < draft->count && done && !message->overflow; i++) {
        const struct record_draft *record = &draft->records[i];
        bool fills = placeholders != NULL && record->value != NULL;

        buffer_wipe(&filled);
        done = !fills || fill_in(record, placeholders, &filled, remark);
        message->overflow = filled.overflow;
        if (done && !filled.overflow)
            done = record->kind->build(message, fills ? (const char *)filled.data : record->value,
                                       buffer_bytes(&record->content), remark);
    }
    buffer_free(&filled);
    return done;
}
