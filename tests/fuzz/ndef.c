/* A stranger's NDEF message, and the same bytes as what a user gives for each kind of record. */
#include "fuzz.h"

#include "acsctl/batch/rows.h"
#include "acsctl/ndef/records/compose.h"

#include <stdlib.h>
#include <string.h>

static const char *look_up(void *rows, const char *name, struct error *error)
{
    return rows_cell(rows, 0, name, error);
}

/* Whatever is built must parse. */
static void compose(const struct record_kind *kind, const char *value, struct bytes content,
                    struct rows *rows)
{
    uint8_t storage[1024];
    struct buffer message = BUFFER_OVER(storage);
    struct record_draft record = {
        .kind = kind, .value = kind->value_name != NULL ? value : NULL, .path = "input"};
    struct error remark;
    const char *reason = NULL;

    record.content = (struct buffer){.data = allocate(content.size, 1), .capacity = content.size};
    put(&record.content, kind->takes_file ? content : NO_BYTES);
    if ((kind->prepare == NULL || kind->prepare(&record) == DONE) &&
        ndef_compose(&(struct ndef_draft){&record, 1}, &(struct placeholders){look_up, rows},
                     &message, &remark) &&
        !message.overflow)
        json_decref(ndef_parse(buffer_bytes(&message), true, &reason));
    assert(reason == NULL);
    buffer_free(&record.content);
}

/* The input is a record's value and then, after a NUL, both its file and the rows. */
static void take_as_typed(struct bytes input)
{
    char *value = strndup(input.size > 0 ? (const char *)input.data : "", input.size);
    struct bytes content = bytes_after(input, strlen(value) + 1);
    struct rows rows = {.file_name = "input", .max_rows = MAX_ROWS};

    rows_parse(&rows, content);
    for (const struct record_kind *const *kind = record_kinds; *kind != NULL; kind++) {
        if ((*kind)->build != NULL)
            compose(*kind, value, content, &rows);
    }
    rows_free(&rows);
    free(value);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const char *reason = NULL;
    json_t *records = ndef_parse((struct bytes){data, size}, true, &reason);
    struct buffer twice = {.data = malloc(2 * size + 1), .capacity = 2 * size};

    assert((records == NULL) == (reason != NULL));
    if (records != NULL && ndef_without_padding((struct bytes){data, size}).size == size) {
        ndef_add_message(&twice, (struct bytes){data, size});
        ndef_add_message(&twice, (struct bytes){data, size});

        json_t *doubled = ndef_parse(buffer_bytes(&twice), true, &reason);
        char *text = json_dumps(doubled, JSON_ENSURE_ASCII);

        assert(text != NULL && json_array_size(doubled) == 2 * json_array_size(records));
        free(text);
        json_decref(doubled);
    }
    json_decref(records);
    free(twice.data);
    take_as_typed((struct bytes){data, size});
    return 0;
}
