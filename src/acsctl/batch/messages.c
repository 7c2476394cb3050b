#include "acsctl/batch/messages.h"

#include "acsctl/memory/tag.h"

#include <ctype.h>
#include <string.h>

enum {
    /* A file that is wrong throughout would otherwise fill the screen. */
    MAX_REMARKS = 10,
    USUAL_UID_SIZE = 7,
};

struct values {
    const struct rows *rows;
    size_t row;
    char uid[UID_DIGITS_SIZE];
    bool uses_row;
    /* A cell that was used, and that another code page would give other letters. */
    const char *doubtful_cell;
};

static const char *take_cell(struct values *values, const char *heading, struct error *error)
{
    const char *cell = rows_cell(values->rows, values->row, heading, error);

    values->uses_row = true;
    for (const char *at = cell; values->rows->is_code_page_assumed && at != NULL && *at != '\0';
         at++) {
        if (!isascii(*at))
            values->doubtful_cell = cell;
    }
    return cell;
}

static const char *look_up(void *context, const char *name, struct error *error)
{
    struct values *values = context;

    if (!text_same_name(name, "uid") && rows_count(values->rows) > 0)
        return take_cell(values, name, error);
    if (!text_same_name(name, "uid"))
        error_set(error, BAD_INPUT, "{%s} needs --from; without it there is only {uid}",
                  EXCERPT(name));
    else if (rows_have_column(values->rows, "uid"))
        error_set(error, BAD_INPUT,
                  "{uid} is the tag's own UID, so that column needs another heading");
    else if (values->uid[0] == '\0')
        error_set(error, BAD_TAG, "the reader gives no UID for {uid}");
    else
        return values->uid;
    return NULL;
}

struct messages messages_new(bool fills_placeholders)
{
    return (struct messages){.fills_placeholders = fills_placeholders,
                             .message = buffer_new(MAX_TAG_SIZE)};
}

void messages_free(struct messages *messages)
{
    ndef_draft_free(&messages->draft);
    rows_free(&messages->rows);
    buffer_free(&messages->message);
}

static bool compose(struct messages *messages, struct values *values, struct bytes uid,
                    struct error *remark)
{
    struct placeholders placeholders = {look_up, values};

    values->rows = &messages->rows;
    uid_to_digits(uid, values->uid);
    if (!ndef_compose(&messages->draft, messages->fills_placeholders ? &placeholders : NULL,
                      &messages->message, remark))
        return false;
    if (messages->message.overflow)
        return error_set(remark, BAD_INPUT,
                         "the message is longer than 32 KiB, the most that acsctl writes");
    return true;
}

bool messages_compose(struct messages *messages, size_t row, struct bytes uid, struct error *remark)
{
    return compose(messages, &(struct values){.row = row}, uid, remark);
}

/* Shows what the assumed code page makes of a cell. */
static void tell_of_code_page(const struct values *values, bool is_for_good)
{
    note("%sthe file is not UTF-8, and as " USUAL_CODE_PAGE " a cell reads \"%s\"; %s",
         rows_place(values->rows, values->row).text, EXCERPT(values->doubtful_cell),
         is_for_good ? "before tags are locked, name its code page with --encoding"
                     : "if that is wrong, name its code page with --encoding");
}

struct remarks {
    struct error last;
    int count;
    bool has_mistake;
};

/* A remark that many rows share is told once, and the first mistake is never left out. */
static void tell_remark(struct remarks *remarks, const struct values *values,
                        const struct error *remark, bool is_mistake)
{
    if (remark->text[0] != '\0' && strcmp(remark->text, remarks->last.text) != 0) {
        remarks->count++;
        if (remarks->count <= MAX_REMARKS || (is_mistake && !remarks->has_mistake))
            note("%s%s", rows_place(values->rows, values->row).text, remark->text);
    }
    remarks->last = *remark;
    if (is_mistake)
        remarks->has_mistake = true;
}

enum exit_code messages_check(struct messages *messages, size_t first_row, bool is_for_good)
{
    size_t count = rows_count(&messages->rows);
    struct remarks remarks = {0};
    bool has_told_of_code_page = false;

    for (size_t row = first_row; row < larger(count, 1); row++) {
        struct values values = {.row = row};
        struct error remark;
        bool is_composed =
            compose(messages, &values, BYTES_OF((uint8_t[USUAL_UID_SIZE]){0}), &remark);

        if (is_composed && count > 0 && !values.uses_row)
            return fail(BAD_INPUT, "--from needs a record with a column's heading in braces: {Id}");
        if (values.doubtful_cell != NULL && !has_told_of_code_page) {
            tell_of_code_page(&values, is_for_good);
            has_told_of_code_page = true;
            if (is_for_good)
                return BAD_INPUT;
        }
        tell_remark(&remarks, &values, &remark, !is_composed);
    }
    return remarks.has_mistake ? BAD_INPUT : DONE;
}
