#include "unit.h"

#include "acsctl/cli/printable.h"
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

/* The forms are those of the Unicode Standard, section 3.9. EF BF BD is U+FFFD. */
static const struct {
    const char *utf16;
    bool little_endian;
    const char *utf8;
    bool whole;
} utf16_texts[] = {
    {"00 4D 04 30 4E 8C D8 00 DF 02", false, "4D D0 B0 E4 BA 8C F0 90 8C 82", true},
    {"4D 00 30 04 8C 4E 00 D8 02 DF", true, "4D D0 B0 E4 BA 8C F0 90 8C 82", true},
    {"FE FF 00 00 FF FE", false, "EF BB BF 00 EF BF BE", true},
    {"D8 00 00 41", false, "EF BF BD 41", false},
    {"DC 00 00 41", false, "EF BF BD 41", false},
    {"D8 00 D8 00 DF 02", false, "EF BF BD F0 90 8C 82", false},
    {"41 00 00 D8", true, "41 EF BF BD", false},
    {"41 00 42", true, "41 EF BF BD", false},
    {"D8 00 DC", false, "EF BF BD EF BF BD", false},
};

START_TEST(utf16_becomes_utf8_with_a_mark_at_each_damaged_place)
{
    struct buffer utf8 = BUFFER_OF(16);
    bool whole = text_from_utf16(hex(utf16_texts[_i].utf16), utf16_texts[_i].little_endian, &utf8);

    assert_bytes(buffer_bytes(&utf8), utf16_texts[_i].utf8);
    ck_assert(whole == utf16_texts[_i].whole);
}

START_TEST(utf16_that_does_not_fit_overflows_the_buffer)
{
    struct buffer utf8 = BUFFER_OF(3);

    ck_assert(!text_from_utf16(hex("00 41 4E 8C"), false, &utf8));
    ck_assert(utf8.overflow);
    assert_bytes(buffer_bytes(&utf8), "41");
}

/* RFC 3629, section 4, says which sequences are valid. */
static const struct {
    const char *text;
    const char *shown;
} utf8_texts[] = {
    {"M\xD0\xB0\xE4\xBA\x8C\xF4\x8F\xBF\xBF", "M\xD0\xB0\xE4\xBA\x8C\xF4\x8F\xBF\xBF"},
    {"\x1B[\xC2\x9B\xE2\x80\xAF\xEF\xBB\xBF", "\\x1B[\\xC2\\x9B\xE2\x80\xAF\\xEF\\xBB\\xBF"},
    {"x\x80y\xFF", "x\\x80y\\xFF"},
    {"\xE4\xBAx\xE4\xBA", "\\xE4\\xBAx\\xE4\\xBA"},
    {"\xC0\xAF\xE0\x80\xAF", "\\xC0\\xAF\\xE0\\x80\\xAF"},
    {"\xED\xA0\x80", "\\xED\\xA0\\x80"},
    {"\xF4\x90\x80\x80", "\\xF4\\x90\\x80\\x80"},
    {"\xF8\x88\x80\x80\x80", "\\xF8\\x88\\x80\\x80\\x80"},
};

START_TEST(only_valid_and_visible_utf8_is_printed_as_it_is)
{
    char shown[64];

    printable_copy(shown, utf8_texts[_i].text);
    ck_assert_str_eq(shown, utf8_texts[_i].shown);
}

START_TEST(an_excerpt_ends_after_48_whole_characters)
{
    struct text start = text_of("%47s\xE4\xBA\x8C", "");

    ck_assert(strcmp(EXCERPT(start.text), start.text) == 0);
    ck_assert(strcmp(EXCERPT(TEXT("%sx", start.text)), TEXT("%s...", start.text)) == 0);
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

START_TEST(a_line_or_a_file_that_is_too_long_is_refused)
{
    static uint8_t file[INI_FILE_MAX_SIZE + 1];

    memset(file, 'x', sizeof(file));
    parsed((struct bytes){file, 300});
    ck_assert_str_eq(complaints, ":1 the line is too long;");
    parsed(BYTES_OF(file));
    ck_assert_str_eq(complaints,
                     " the file is larger than 64 KiB; until it can be read, the driver "
                     "refuses all escapes and unpaired Bluetooth readers;");
    file[0] = '#';
    parsed((struct bytes){file, 300});
    ck_assert_str_eq(complaints, "");
}

void add_base_tests(TCase *tests)
{
    tcase_add_test(tests, a_cursor_remembers_an_overrun);
    tcase_add_test(tests, a_buffer_never_takes_part_of_something_and_wipes_what_it_drops);
    tcase_add_test(tests, foreign_text_stays_text);
    ADD_TABLE(tests, utf16_becomes_utf8_with_a_mark_at_each_damaged_place, utf16_texts);
    tcase_add_test(tests, utf16_that_does_not_fit_overflows_the_buffer);
    ADD_TABLE(tests, only_valid_and_visible_utf8_is_printed_as_it_is, utf8_texts);
    tcase_add_test(tests, an_excerpt_ends_after_48_whole_characters);
    ADD_TABLE(tests, a_file_reads_the_same_however_it_was_saved, spellings);
    ADD_TABLE(tests, a_mistake_is_named_and_leaves_the_default, mistakes);
    tcase_add_test(tests, a_line_or_a_file_that_is_too_long_is_refused);
}
