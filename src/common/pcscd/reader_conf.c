#include "common/pcscd/reader_conf.h"

#include "common/base/text.h"
#include "common/base/text_file.h"

#include <dirent.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define UNQUOTED "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789=\\/-._@:"

enum {
    MAX_FILE_SIZE = 64 * 1024,
    MAX_QUOTED_IN_MESSAGE = 48,
};

static const char *const keywords[] = {"FRIENDLYNAME", "DEVICENAME", "LIBPATH", "CHANNELID"};

/* A word is a keyword or a value, and is empty at the end of the file. */
struct word {
    struct bytes text;
    int line;
    /* The word starts with a character that pcscd takes nowhere outside quotes and comments. */
    bool is_illegal;
};

struct parser {
    const struct reader_conf_visitor *visitor;
    struct bytes rest;
    int line;
    bool has_reported_cr;
    /* A refused line leaves its entry incomplete, which needs no complaint of its own. */
    bool has_refused_a_line;
    struct reader_conf_entry entry;
};

static void report(const struct reader_conf_visitor *visitor, struct reader_conf_problem problem)
{
    if (visitor->problem != NULL)
        visitor->problem(visitor->context, &problem);
}

PRINTF_LIKE(4, 5)
static void complain(struct parser *parser, int line, bool stops_pcscd, const char *format, ...)
{
    char cause[512];

    FORMAT_ARGUMENTS(cause, sizeof(cause), format);
    report(parser->visitor,
           (struct reader_conf_problem){parser->entry.path, line, cause, stops_pcscd, 0});
}

static bool is_among(uint8_t byte, const char *characters)
{
    return byte != '\0' && strchr(characters, byte) != NULL;
}

static bool starts_with_one_of(struct bytes text, const char *characters)
{
    return text.size > 0 && is_among(text.data[0], characters);
}

/* Like strspn, for text that may hold zero bytes. */
static size_t span_of(struct bytes text, const char *characters)
{
    size_t size = 0;

    while (size < text.size && is_among(text.data[size], characters))
        size++;
    return size;
}

/* Like strcspn, for text that may hold zero bytes. */
static size_t span_until(struct bytes text, const char *characters)
{
    size_t size = 0;

    while (size < text.size && !is_among(text.data[size], characters))
        size++;
    return size;
}

static void skip_comment(struct parser *parser)
{
    size_t size = span_until(parser->rest, "\n");

    if (span_until(parser->rest, "\r\n") + 1 < size)
        complain(parser, parser->line, false,
                 "the comment ends the old Mac way, so it hides the lines after it; save the file "
                 "with Unix line endings");
    parser->rest = bytes_after(parser->rest, size);
}

static void skip_to_word(struct parser *parser)
{
    while (starts_with_one_of(parser->rest, " \t\r\n#")) {
        uint8_t first = parser->rest.data[0];

        if (first == '\r' && !parser->has_reported_cr) {
            complain(parser, parser->line, true,
                     "the line ends the Windows way; save the file with Unix line endings");
            parser->has_reported_cr = true;
        }
        if (first == '\n')
            parser->line++;
        parser->rest = bytes_after(parser->rest, 1);
        if (first == '#')
            skip_comment(parser);
    }
}

static bool is_quoted(struct bytes text)
{
    return starts_with_one_of(text, "\"'");
}

/* The end of the line closes a quote too, but the end of the file does not. */
static struct word quoted_word(struct bytes rest)
{
    const char *closers = rest.data[0] == '"' ? "\"\n" : "'\n";
    size_t end = 1 + span_until(bytes_after(rest, 1), closers);

    if (end == rest.size)
        return (struct word){.text = rest, .is_illegal = true};
    if (rest.data[end] == '\n')
        return (struct word){.text = bytes_head(rest, end)};
    return (struct word){.text = bytes_head(rest, end + 1)};
}

static struct word first_word(struct bytes rest)
{
    if (is_quoted(rest))
        return quoted_word(rest);
    if (rest.size == 0 || starts_with_one_of(rest, UNQUOTED))
        return (struct word){.text = bytes_head(rest, span_of(rest, UNQUOTED))};
    return (struct word){.text = bytes_head(rest, span_until(rest, " \t\r\n")), .is_illegal = true};
}

static struct word next_word(struct parser *parser)
{
    skip_to_word(parser);

    struct word word = first_word(parser->rest);

    word.line = parser->line;
    parser->rest = bytes_after(parser->rest, word.text.size);
    return word;
}

/* READER_CONF_KEYWORD_COUNT for a word that is none. */
static enum reader_conf_keyword keyword_of(struct word word)
{
    enum reader_conf_keyword keyword = FRIENDLYNAME;

    while (keyword < READER_CONF_KEYWORD_COUNT &&
           !bytes_equal(word.text, text_bytes(keywords[keyword])))
        keyword++;
    return keyword;
}

static bool is_keyword(struct word word)
{
    return keyword_of(word) != READER_CONF_KEYWORD_COUNT;
}

/* What keeps the entry from being complete, or NULL. */
static const char *lacking(const struct reader_conf_entry *entry)
{
    if (entry->values[FRIENDLYNAME] == NULL)
        return keywords[FRIENDLYNAME];
    if (entry->values[DEVICENAME] == NULL && entry->values[CHANNELID] == NULL)
        return keywords[DEVICENAME];
    return entry->values[LIBPATH] == NULL ? keywords[LIBPATH] : NULL;
}

static void start_entry(struct parser *parser)
{
    for (size_t i = 0; i < READER_CONF_KEYWORD_COUNT; i++)
        free(parser->entry.values[i]);
    parser->entry = (struct reader_conf_entry){.path = parser->entry.path};
}

static void check_value(struct parser *parser, enum reader_conf_keyword keyword, struct word value)
{
    const char *text = parser->entry.values[keyword];
    bool is_path = keyword == LIBPATH || (keyword == DEVICENAME && strchr(text, ':') == NULL);

    if (is_quoted(value.text) && strchr(text + 1, text[0]) == NULL)
        complain(parser, value.line, false, "the value of %s lacks its closing quote",
                 keywords[keyword]);
    if (is_path && access(text, F_OK) != 0)
        complain(parser, value.line, true, "there is no file %.200s%s", text,
                 is_quoted(value.text) ? "; pcscd takes the quotes for part of the path" : "");
}

static void take_value(struct parser *parser, enum reader_conf_keyword keyword, struct word value)
{
    struct reader_conf_entry *entry = &parser->entry;

    if (entry->values[keyword] != NULL) {
        if (!parser->has_refused_a_line)
            complain(parser, value.line, true,
                     "a second %s comes while the entry at line %d still lacks a %s",
                     keywords[keyword], entry->lines[keyword], lacking(entry));
        start_entry(parser);
    }
    entry->values[keyword] = strndup((const char *)value.text.data, value.text.size);
    entry->lines[keyword] = value.line;
    if (entry->values[keyword] != NULL)
        check_value(parser, keyword, value);
    if (entry->values[LIBPATH] == NULL || lacking(entry) != NULL)
        return;
    if (strstr(entry->values[LIBPATH], "libifd-acs") != NULL)
        parser->visitor->entry(parser->visitor->context, entry);
    start_entry(parser);
}

/* Names a character that looks right in an editor, as text from a web page may have. */
static const char *lookalike(struct word word)
{
    if (bytes_start_with(word.text, BYTES(0xEF, 0xBB, 0xBF)))
        return "a byte-order mark; save the file as UTF-8 without one";
    if (bytes_start_with(word.text, BYTES(0xC2, 0xA0)))
        return "a no-break space; type an ordinary one";
    if (bytes_start_with(word.text, BYTES(0xE2, 0x80)))
        return "a typographic quote, dash or space; type a plain one";
    return NULL;
}

/* `word` should have been a keyword, with `next` for its value. `first` began their line. */
static void refuse(struct parser *parser, struct word first, struct word word, struct word next)
{
    bool value_is_at_fault = !word.is_illegal && next.line == word.line;
    const char *character = lookalike(value_is_at_fault ? next : word);
    /* pcscd notices that a word has no value only when another word follows. */
    bool stops_pcscd = word.is_illegal || next.text.size > 0;

    if (character != NULL)
        complain(parser, word.line, stops_pcscd, "the line has %s", character);
    else if (is_keyword(first))
        complain(parser, word.line, stops_pcscd,
                 "%s needs one value, of letters, digits and =\\/-._@: or in quotes",
                 keywords[keyword_of(first)]);
    else
        complain(parser, word.line, stops_pcscd, "\"%.*s\" is no keyword",
                 (int)bytes_head(word.text, MAX_QUOTED_IN_MESSAGE).size, word.text.data);
    parser->has_refused_a_line = true;
}

/* Returns the first word of a later line. */
static struct word parse_line(struct parser *parser, struct word first)
{
    struct word word = first;
    bool refused = false;

    while (word.text.size > 0 && word.line == first.line) {
        struct word next = next_word(parser);
        bool has_value = next.text.size > 0 && next.line == word.line && !next.is_illegal;

        if (!refused && is_keyword(word) && has_value) {
            take_value(parser, keyword_of(word), next);
            next = next_word(parser);
        } else if (!refused) {
            refuse(parser, first, word, next);
            refused = true;
        }
        word = next;
    }
    return word;
}

void reader_conf_parse(const char *path, struct bytes content,
                       const struct reader_conf_visitor *visitor)
{
    struct parser parser = {.visitor = visitor, .rest = content, .line = 1, .entry.path = path};
    const int *lines = parser.entry.lines;

    /* With or without a byte-order mark, UTF-16 shows by the zero half of its first character. */
    if (content.size >= 4 && memchr(content.data, '\0', 4) != NULL) {
        complain(&parser, 0, true, "the file is UTF-16; save it as UTF-8, with no byte-order mark");
        return;
    }
    for (struct word word = next_word(&parser); word.text.size > 0;)
        word = parse_line(&parser, word);

    int unfinished = lines[FRIENDLYNAME] > 0 ? lines[FRIENDLYNAME] : lines[LIBPATH];

    if (unfinished > 0 && !parser.has_refused_a_line)
        complain(&parser, unfinished, false, "the last entry lacks a %s, and is ignored",
                 lacking(&parser.entry));
    start_entry(&parser);
}

static void read_file(const char *path, const struct reader_conf_visitor *visitor)
{
    struct buffer content;
    int error = file_read(path, MAX_FILE_SIZE, &content);

    if (error == 0)
        reader_conf_parse(path, buffer_bytes(&content), visitor);
    else
        report(visitor, (struct reader_conf_problem){path, 0, strerror(error), false, error});
    buffer_free(&content);
}

/* pcscd takes every regular file that is not hidden, an editor's backup too, and does not sort. */
static void read_directory_entry(const char *directory, const char *name,
                                 const struct reader_conf_visitor *visitor)
{
    char path[PATH_MAX];
    struct stat status;

    text_format(path, sizeof(path), "%s/%s", directory, name);
    if (name[0] == '.' || lstat(path, &status) != 0)
        return;
    if (S_ISREG(status.st_mode))
        read_file(path, visitor);
    else if (S_ISLNK(status.st_mode))
        report(visitor, (struct reader_conf_problem){
                            .path = path,
                            .cause = "pcscd skips a symbolic link; copy the file there instead"});
}

void reader_conf_read(const char *path, const struct reader_conf_visitor *visitor)
{
    DIR *directory = opendir(path);

    if (directory == NULL) {
        read_file(path, visitor);
        return;
    }
    for (const struct dirent *file = readdir(directory); file != NULL; file = readdir(directory))
        read_directory_entry(path, file->d_name, visitor);
    closedir(directory);
}
