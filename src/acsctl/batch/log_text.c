/* Writing the lines of a batch's log, and reading them into a ledger. */
#include "acsctl/batch/log.h"

#include "acsctl/batch/rows.h"
#include "acsctl/ndef/records/kinds.h"

#include <inttypes.h>
#include <string.h>

enum column {
    ROW_COLUMN,
    UID_COLUMN,
    STATE_COLUMN,
    TIME_COLUMN,
    COLUMN_COUNT,
};

enum {
    /* Each row has two lines, and two more for each tag that it was taken back from. */
    MAX_LINES = 10 * MAX_ROWS,
};

static const char *const headings[COLUMN_COUNT] = {"row", "uid", "state", "time"};
static const char *const state_words[] = {
    [ROW_FREE] = "undone", [ROW_STARTED] = "started", [ROW_WRITTEN] = "written"};

static struct text line_of(char separator, size_t number, const char *uid, const char *state)
{
    json_auto_t *now = json_time(time(NULL));

    return text_of("%zu%c%s%c%s%c%s\n", number, separator, uid, separator, state, separator,
                   json_string_value(now));
}

struct text log_line(char separator, size_t row, enum row_state state, struct bytes uid)
{
    struct text spelled = hex_of(uid);

    /* With colons, a spreadsheet keeps it as text. */
    for (char *at = spelled.text; *at != '\0'; at++) {
        if (*at == ' ')
            *at = ':';
    }
    return line_of(separator, row + 1, spelled.text, state_words[state]);
}

static struct text spell_digest(uint64_t digest)
{
    return text_of("rows-%016" PRIx64, digest);
}

struct text log_digest_line(char separator, uint64_t digest)
{
    return line_of(separator, 0, "", spell_digest(digest).text);
}

static bool state_named(const char *word, enum row_state *state)
{
    for (*state = ROW_FREE; *state <= ROW_WRITTEN; (*state)++) {
        if (text_same_name(word, state_words[*state]))
            return true;
    }
    return false;
}

/* Returns what is wrong with that step of a row, or NULL. */
static const char *take_step(struct ledger *ledger, size_t row, enum row_state state,
                             struct bytes uid)
{
    enum row_state before = ledger->entries[row].state;
    size_t row_of_tag = 0;

    if (before != ROW_FREE && !bytes_equal(ledger_uid(ledger, row), uid))
        return "the row belongs to another tag by an earlier line";
    if (ledger_find_tag(ledger, uid, &row_of_tag) && row_of_tag != row)
        return "the tag has another row by an earlier line";
    /* A spreadsheet may have sorted the lines. */
    if (before == ROW_WRITTEN && state == ROW_STARTED)
        return NULL;
    if (before == state || before == ROW_WRITTEN)
        return "the line is doubled, or out of its order";
    ledger_set(ledger, row, state, uid);
    return NULL;
}

static bool take_line(const struct rows *lines, size_t index, uint64_t digest,
                      struct ledger *ledger, struct error *error)
{
    const char *number_cell = rows_cell_at(lines, index, ROW_COLUMN);
    const char *uid_cell = rows_cell_at(lines, index, UID_COLUMN);
    const char *state_cell = rows_cell_at(lines, index, STATE_COLUMN);
    struct buffer uid = BUFFER_OF(MAX_UID_SIZE);
    enum row_state state = ROW_FREE;
    uint32_t number = 0;

    if (!text_to_number(number_cell, 0, UINT32_MAX, &number))
        return error_set(error, BAD_INPUT, "\"%s\" is not a row's number", EXCERPT(number_cell));
    if (number == 0 && !text_same_name(state_cell, spell_digest(digest).text))
        return error_set(error, BAD_INPUT,
                         "this log belongs to other rows; if you have only added rows, or changed "
                         "some that are on no tag yet, delete this line of it");
    if (number == 0)
        return true;
    if (number > ledger->row_count)
        return error_set(error, BAD_INPUT, "this log belongs to other rows, as there is no row %u",
                         number);
    if (hex_parse(uid_cell, &uid) != NULL || uid.overflow || (uid.size > 1 && uid_cell[2] != ':'))
        return error_set(error, BAD_INPUT, "\"%s\" is not a UID with colons", EXCERPT(uid_cell));
    if (!state_named(state_cell, &state))
        return error_set(error, BAD_INPUT, "\"%s\" is not started, written or undone",
                         EXCERPT(state_cell));

    const char *contradiction = take_step(ledger, number - 1, state, buffer_bytes(&uid));

    if (contradiction != NULL)
        return error_set(error, BAD_INPUT, "%s", contradiction);
    return true;
}

static bool has_our_headings(const struct rows *lines)
{
    for (size_t i = 0; i < COLUMN_COUNT; i++) {
        const char *heading = json_string_value(json_array_get(lines->headings, i));

        if (heading == NULL || !text_same_name(heading, headings[i]))
            return false;
    }
    return true;
}

static enum exit_code take_lines(const struct rows *lines, uint64_t digest, struct ledger *ledger,
                                 struct log_reading *reading)
{
    struct error error;

    if (!has_our_headings(lines))
        return fail(BAD_INPUT, "%.200s is no log of a batch, as its headings are not " LOG_HEADINGS,
                    lines->file_name);
    reading->has_headings = true;
    reading->separator = (char)lines->separator;
    for (size_t i = 0; i < rows_count(lines); i++) {
        if (!take_line(lines, i, digest, ledger, &error))
            return fail(BAD_INPUT, "%s%s", rows_place(lines, i).text, error.text);
        if (strcmp(rows_cell_at(lines, i, ROW_COLUMN), "0") == 0)
            reading->has_digest = true;
    }
    return DONE;
}

/* A last line without its end is torn unless its state is whole, which an editor's would be. */
static struct bytes without_torn_line(struct bytes content)
{
    size_t separators = 0;

    /* After a power cut, a file system may show zeros for what had not reached the disk. */
    while (content.size > 0 && content.data[content.size - 1] == '\0')
        content.size--;
    if (content.size <= strlen(LOG_HEADINGS) && bytes_start_with(text_bytes(LOG_HEADINGS), content))
        return NO_BYTES;
    for (size_t end = content.size; end > 0 && separators < TIME_COLUMN; end--) {
        uint8_t byte = content.data[end - 1];

        if (byte == '\n' || byte == '\r')
            return bytes_head(content, end);
        if (byte == ',' || byte == ';' || byte == '\t')
            separators++;
    }
    return content;
}

enum exit_code log_parse(const char *path, struct bytes content, uint64_t digest,
                         struct ledger *ledger, struct log_reading *reading)
{
    struct bytes whole = without_torn_line(content);
    struct rows lines = {.file_name = path, .max_rows = MAX_LINES};

    *reading = (struct log_reading){.whole_size = whole.size, .separator = ','};
    if (whole.size == 0)
        return DONE;
    if (memchr(whole.data, '\0', whole.size) != NULL || !is_utf8(whole))
        return fail(BAD_INPUT, "%.200s is not UTF-8, so no line can be added; save it as CSV UTF-8",
                    path);

    struct buffer text = buffer_new(whole.size);

    text_file_decode(whole, &text);

    enum exit_code exit_code = rows_parse(&lines, buffer_bytes(&text));

    if (exit_code == DONE)
        exit_code = take_lines(&lines, digest, ledger, reading);
    rows_free(&lines);
    buffer_free(&text);
    return exit_code;
}
