#include "unit.h"

#include "common/base/config.h"
#include "common/base/ini_file.h"

#include <string.h>

START_TEST(a_cursor_remembers_an_overrun)
{
    struct cursor cursor = cursor_over(hex("01 02 03 04 05"));

    ck_assert(take_le32(&cursor) == 0x04030201 && !cursor.overrun);
    ck_assert(take(&cursor, 2).size == 0 && cursor.overrun && take_u8(&cursor) == 0);
}

START_TEST(a_buffer_never_takes_part_of_something_and_wipes_what_it_drops)
{
    uint8_t storage[3];
    struct buffer buffer = BUFFER_OVER(storage);

    put_be16(&buffer, 0x1234);
    put_be16(&buffer, 0x5678);
    ck_assert(buffer.overflow && buffer.size == 2);
    buffer_consume(&buffer, 1);
    assert_bytes((struct bytes){storage, 2}, "34 00");
    buffer_wipe(&buffer);
    ck_assert(storage[0] == 0 && buffer.size == 0);
}

START_TEST(foreign_text_stays_text)
{
    char text[12];

    text_escape(text, sizeof(text), text_bytes("a\n\x1B[2J"));
    ck_assert_str_eq(text, "a\\x0A\\x1B[2");
}

static char complaints[512];

static void note(void *context, const char *where, const char *cause)
{
    (void)context;
    text_append(complaints, sizeof(complaints), "%s %s;", where + strlen(config_path()), cause);
}

static struct config parsed(struct bytes content)
{
    struct config config;

    complaints[0] = '\0';
    config_parse(&config, content, note, NULL);
    return config;
}

/* clang-format off */
#define FILE_OF(literal) {(const uint8_t *)(literal), sizeof(literal) - 1}
/* clang-format on */

static const struct bytes spellings[] = {
    FILE_OF("atr = driver\n"),
    FILE_OF("\xEF\xBB\xBF"
            "ATR=Driver\r\n"),
    FILE_OF("log_level = error\r\t atr : 'driver' ; why\r"),
    FILE_OF("[main] # x\nlog_level=error\n  atr\xC2\xA0=\xC2\xA0"
            "driver # x"),
    FILE_OF("\xFF\xFE"
            "a\0t\0r\0=\0d\0r\0i\0v\0e\0r\0"),
    FILE_OF("\0a\0t\0r\0=\0d\0r\0i\0v\0e\0r"),
};

START_TEST(a_file_reads_the_same_however_it_was_saved)
{
    ck_assert_int_eq(parsed(spellings[_i]).atr, ATR_DRIVER);
    ck_assert_str_eq(complaints, "");
}

static const struct {
    struct bytes file;
    const char *complaint;
} mistakes[] = {
    {FILE_OF("\n[main\n"), ":2 a heading must end"},
    {FILE_OF("# x\r\n\r\natr"), ":3 expected"},
    {FILE_OF("atr = dri\0ver"), ":1 the line holds a NUL"},
    {FILE_OF("status_timeout_ms = 99"), ":1 status_timeout_ms takes"},
    {FILE_OF("status_timeout_ms = 4294970296"), ":1 status_timeout_ms takes"},
    {FILE_OF("bluetooth_require_pairing = maybe"), "yes or no"},
    {FILE_OF("amr220_write_uuid = fff1"), "a UUID"},
    {FILE_OF("\xFF\xFE\x00\xD8"), " the file is damaged UTF-16"},
};

START_TEST(a_mistake_is_named_and_leaves_the_default)
{
    struct config config = parsed(mistakes[_i].file);

    ck_assert_msg(strstr(complaints, mistakes[_i].complaint) != NULL, "%s", complaints);
    ck_assert(config.atr == ATR_AUTO && config.status_timeout_ms == 3000);
}

START_TEST(limits_are_refused)
{
    static uint8_t file[INI_FILE_MAX_SIZE + 1];

    memset(file, 'x', sizeof(file));
    parsed((struct bytes){file, 300});
    ck_assert_str_eq(complaints, ":1 the line is too long;");
    parsed(BYTES_OF(file));
    ck_assert_str_eq(complaints, " the file is larger than 64 KiB;");
    file[0] = '#';
    parsed((struct bytes){file, 300});
    ck_assert_str_eq(complaints, "");
}

void add_base_tests(TCase *tests)
{
    tcase_add_test(tests, a_cursor_remembers_an_overrun);
    tcase_add_test(tests, a_buffer_never_takes_part_of_something_and_wipes_what_it_drops);
    tcase_add_test(tests, foreign_text_stays_text);
    ADD_TABLE(tests, a_file_reads_the_same_however_it_was_saved, spellings);
    ADD_TABLE(tests, a_mistake_is_named_and_leaves_the_default, mistakes);
    tcase_add_test(tests, limits_are_refused);
}
