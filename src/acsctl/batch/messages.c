#include "acsctl/batch/messages.h"

#include "acsctl/batch/ledger.h"

#include <ctype.h>
#include <string.h>

/* Stands for the UID of a tag that is yet to come. */
#define SOME_UID BYTES(0, 0, 0, 0, 0, 0, 0)
#define FNV_BASIS UINT64_C(0xCBF29CE484222325)
#define FNV_PRIME UINT64_C(0x100000001B3)

enum {
    /* For each kind of remark. A file that is wrong throughout would otherwise fill the screen. */
    MAX_REMARKS = 10,
};

struct values {
    const struct rows *rows;
    size_t row;
    char uid[UID_DIGITS_SIZE];
    bool uses_row;
    bool uses_uid;
    /* Each cell that is used goes into this, unless it is NULL. */
    uint64_t *digest;
    /* A cell that was used, and that another code page would give other letters. */
    const char *doubtful_cell;
};

/* FNV-1a, over the cell and the NUL that ends it. */
static void add_to_digest(uint64_t *digest, const char *cell)
{
    size_t size = strlen(cell) + 1;

    for (size_t i = 0; i < size; i++)
        *digest = (*digest ^ (uint8_t)cell[i]) * FNV_PRIME;
}

static const char *take_cell(struct values *values, const char *heading, struct error *error)
{
    const char *cell = rows_cell(values->rows, values->row, heading, error);

    values->uses_row = true;
    if (cell == NULL)
        return NULL;
    if (values->digest != NULL)
        add_to_digest(values->digest, cell);
    for (const char *at = cell; values->rows->is_code_page_assumed && *at != '\0'; at++) {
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
    values->uses_uid = true;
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

bool messages_compose_for(struct messages *messages, size_t row, struct bytes uid, struct tag *tag)
{
    struct values values = {.row = row};
    struct error remark;

    if (!compose(messages, &values, uid, &remark))
        return tag_fail(tag, remark.exit_code, "%s", remark.text);
    if (values.uses_uid && !uid_is_fixed(uid))
        tag_warn(tag, "the tag's UID is random, so {uid} is one that it will not give again");
    return true;
}

uint64_t messages_digest(struct messages *messages)
{
    uint64_t digest = FNV_BASIS;

    for (size_t row = 0; row < rows_count(&messages->rows); row++)
        compose(messages, &(struct values){.row = row, .digest = &digest}, SOME_UID, IGNORED);
    return digest;
}

/* Shows what the assumed code page makes of a cell. */
static void tell_of_code_page(const struct values *values, bool is_for_good)
{
    note("%sthe file is not UTF-8, and as " USUAL_CODE_PAGE " a cell reads \"%s\"; %s",
         rows_place(values->rows, values->row).text, EXCERPT(values->doubtful_cell),
         is_for_good ? "before tags are locked, name its code page with --encoding"
                     : "if that is wrong, name its code page with --encoding");
}

struct checking {
    bool is_for_good;
    bool has_told_of_code_page;
    bool has_mistake;
    struct error last_remark;
    /* By kind: how many remarks there were. */
    json_t *counts;
    size_t left_out;
};

/* Remarks are of one kind if they differ only in what they quote. */
static struct text kind_of(const char *remark)
{
    const char *last_quote = strrchr(remark, '"');

    if (last_quote == NULL)
        return text_of("%s", remark);
    return text_of("%.*s%s", (int)strcspn(remark, "\""), remark, last_quote);
}

/* A remark that rows in a run share is told once. */
static void tell_remark(struct checking *checking, const struct values *values,
                        const struct error *remark)
{
    bool is_new = remark->text[0] != '\0' && strcmp(remark->text, checking->last_remark.text) != 0;

    checking->last_remark = *remark;
    if (!is_new)
        return;

    struct text kind = kind_of(remark->text);
    json_int_t count = member_number(checking->counts, kind.text) + 1;

    json_object_set_new_nocheck(checking->counts, kind.text, json_integer(count));
    if (count <= MAX_REMARKS)
        note("%s%s", rows_place(values->rows, values->row).text, remark->text);
    else
        checking->left_out++;
}

/* Such a row is right if the file merely ends its lines with a separator. */
static void tell_of_spare_cells(struct checking *checking, struct error *remark)
{
    error_set(remark, DONE,
              "the row has more cells than the first row has headings, though the last is empty; "
              "%s a separator that lacks quotes",
              checking->is_for_good ? "before tags are locked, remove that cell, or mend"
                                    : "look for");
    if (checking->is_for_good)
        checking->has_mistake = true;
}

/* False if no further row is worth checking. */
static bool check_row(struct checking *checking, struct messages *messages, size_t row)
{
    struct values values = {.row = row};
    struct error remark;

    if (!compose(messages, &values, SOME_UID, &remark)) {
        checking->has_mistake = true;
    } else if (rows_count(&messages->rows) > 0 && !values.uses_row) {
        note("--from needs a record with a column's heading in braces: {Id}");
        return false;
    } else if (rows_has_spare_cells(&messages->rows, row)) {
        tell_remark(checking, &values, &remark);
        tell_of_spare_cells(checking, &remark);
    }
    if (values.doubtful_cell != NULL && !checking->has_told_of_code_page) {
        tell_of_code_page(&values, checking->is_for_good);
        checking->has_told_of_code_page = true;
        if (checking->is_for_good)
            return false;
    }
    tell_remark(checking, &values, &remark);
    return true;
}

enum exit_code messages_check(struct messages *messages, size_t first_row, bool is_for_good)
{
    json_auto_t *counts = json_object();
    struct checking checking = {.is_for_good = is_for_good, .counts = counts};

    for (size_t row = first_row; row < larger(rows_count(&messages->rows), 1); row++) {
        if (!check_row(&checking, messages, row))
            return BAD_INPUT;
    }
    if (checking.left_out > 0)
        note("%zu more remarks of these kinds are left out", checking.left_out);
    return checking.has_mistake ? BAD_INPUT : DONE;
}
