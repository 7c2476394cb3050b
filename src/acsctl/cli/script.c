#include "acsctl/cli/script.h"

#include "acsctl/cli/expectation.h"
#include "acsctl/cli/input.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum {
    MAX_FILE_SIZE = 4 * 1024 * 1024,
    /* A file that is no script at all would otherwise fill the screen. */
    MAX_MISTAKES = 10,
};

static enum exit_code append_hex(const struct script *script, struct buffer *command, int number,
                                 const char *text)
{
    const char *invalid = hex_parse(text, command);

    if (invalid == NULL)
        return DONE;
    if (script->holds_keys)
        return fail(BAD_INPUT, "%sexpected one key in hex, and at most a # comment",
                    input_place(script->path, number).text);
    return fail(BAD_INPUT, "%s\"%s\" is not whole bytes in hex",
                input_place(script->path, number).text,
                excerpt_of(invalid, strcspn(invalid, " ,")).text);
}

static void add_line(struct script *script, struct script_line line)
{
    script->lines = resize(script->lines, script->count + 1, sizeof(*script->lines));
    script->lines[script->count++] = line;
}

/* `expectation` may be empty. */
static enum exit_code add_command(struct script *script, int number, const struct buffer *command,
                                  const char *expectation)
{
    if (command->size == 0 || command->overflow)
        return fail(BAD_INPUT, "%sa %s has 1 to %d bytes", input_place(script->path, number).text,
                    script->holds_keys ? "line" : "command", MAX_COMMAND_SIZE);

    struct script_line line = {.number = number,
                               .command = {duplicate(buffer_bytes(command)), command->size}};

    if (expectation[0] != '\0')
        line.expectation = duplicate(text_bytes(expectation));
    add_line(script, line);
    return DONE;
}

enum exit_code script_from_args(struct script *script, char *const *args, int count)
{
    struct buffer command = buffer_new(MAX_COMMAND_SIZE);
    enum exit_code exit_code = DONE;

    for (int i = 0; i < count && exit_code == DONE; i++)
        exit_code = append_hex(script, &command, 0, args[i]);
    if (exit_code == DONE)
        exit_code = add_command(script, 0, &command, "");
    buffer_free(&command);
    return exit_code;
}

/* Ends the line there, or before the spaces that come last. */
static void cut_at(const char *line, char *end)
{
    while (end > line && end[-1] == ' ')
        end--;
    *end = '\0';
}

void script_tidy_line(struct bytes line, char *out)
{
    char *end = out;

    while (line.size > 0 && line.data[0] != '#' && !bytes_start_with(line, text_bytes("//"))) {
        size_t blank = text_file_blank_size(line);

        if (blank == 0)
            *end++ = (char)(line.data[0] != '\0' ? line.data[0] : '?');
        else if (end > out)
            *end++ = ' ';
        line = bytes_after(line, larger(blank, 1));
    }
    cut_at(out, end);
}

struct parser {
    struct script *script;
    bool is_acs_form;
    /* The present line, tidied, and its number. */
    char *line;
    int number;
    /* The command in the making, which may go on over several lines. */
    struct buffer command;
    /* The line on which it began, or 0 between commands. */
    int first_line;
};

static struct text place_of(const struct parser *parser)
{
    return input_place(parser->script->path, parser->number);
}

/* Takes the backslash off a line that goes on in the next. */
static bool take_backslash(char *line)
{
    char *backslash = strrchr(line, '\\');

    if (backslash == NULL || backslash[1] != '\0')
        return false;
    *backslash = '\0';
    return true;
}

static bool is_hex(const char *text)
{
    return hex_parse(text, &(struct buffer){0}) == NULL;
}

/* `line` is room for each line in turn. */
static bool is_in_acs_form(struct bytes text, char *line)
{
    while (text.size > 0) {
        script_tidy_line(text_file_take_line(&text), line);
        take_backslash(line);
        if (strcasecmp(line, "exit") == 0)
            break;
        if (strchr(line, '(') != NULL || !is_hex(line + strcspn(line, ";")))
            return true;
    }
    return false;
}

/* In "FF;CA;00", the semicolons are more likely separators than the start of a comment. */
static enum exit_code cut_acs_comment(struct parser *parser)
{
    char *rest = parser->line;
    char *command = strsep(&rest, ";");
    char *comment = strsep(&rest, ";");

    cut_at(command, command + strlen(command));
    if (comment == NULL || command[0] == '\0' || !is_hex(command))
        return DONE;
    if (comment[strspn(comment, " ")] == '\0' || !is_hex(comment))
        return DONE;
    return fail(BAD_INPUT, "%swhat follows ; could be bytes or a comment; start a comment with #",
                place_of(parser).text);
}

/* Adds the line's bytes to the command. `expectation` becomes the rest of the line. */
static enum exit_code take_bytes(struct parser *parser, const char **expectation)
{
    char *line = parser->line;

    *expectation = "";
    if (!parser->is_acs_form)
        return append_hex(parser->script, &parser->command, parser->number, line);

    size_t offset = strcspn(line, "[(");
    struct buffer bytes = {.data = duplicate(bytes_head(text_bytes(line), offset)), .size = offset};
    enum exit_code exit_code =
        append_hex(parser->script, &parser->command, parser->number, (const char *)bytes.data);

    buffer_free(&bytes);
    *expectation = line + offset;
    if (exit_code == DONE && line[offset] != '\0' && !expectation_is_valid(*expectation))
        return fail(BAD_INPUT, "%s\"%s\" is no reply in the form [12 xx] (9000) or (9000)",
                    place_of(parser).text, EXCERPT(*expectation));
    return exit_code;
}

static enum exit_code take_command_line(struct parser *parser)
{
    bool goes_on = !parser->script->holds_keys && take_backslash(parser->line);
    const char *expectation = NULL;

    if (parser->first_line == 0)
        parser->first_line = parser->number;

    enum exit_code exit_code = take_bytes(parser, &expectation);

    if (goes_on && expectation[0] == '\0')
        return exit_code;
    if (exit_code == DONE)
        exit_code = add_command(parser->script, parser->first_line, &parser->command, expectation);
    buffer_wipe(&parser->command);
    parser->first_line = 0;
    return exit_code;
}

static bool has_keyword(const struct parser *parser, const char *keyword)
{
    return !parser->script->holds_keys && parser->first_line == 0 &&
           strcasecmp(parser->line, keyword) == 0;
}

static enum exit_code take_line(struct parser *parser)
{
    if (parser->line[0] == '\0')
        return DONE;
    if (has_keyword(parser, "reset")) {
        add_line(parser->script, (struct script_line){.number = parser->number, .is_reset = true});
        return DONE;
    }
    if (parser->line[0] == ';' && !parser->script->holds_keys)
        note("warning: %sthis line is sent, since ; only separates bytes in a script that is hex "
             "throughout; start a comment with #",
             place_of(parser).text);
    return take_command_line(parser);
}

/* Returns the number of mistakes. */
static int take_lines(struct parser *parser, struct bytes text)
{
    int mistakes = 0;

    while (text.size > 0 && mistakes < MAX_MISTAKES) {
        script_tidy_line(text_file_take_line(&text), parser->line);
        parser->number++;
        if (parser->is_acs_form && cut_acs_comment(parser) != DONE)
            mistakes++;
        if (has_keyword(parser, "exit"))
            break;
        if (take_line(parser) != DONE)
            mistakes++;
    }
    if (mistakes == 0 && parser->first_line != 0) {
        note("%sthe command ends in \\, but no line follows",
             input_place(parser->script->path, parser->first_line).text);
        mistakes++;
    }
    return mistakes;
}

enum exit_code script_from_text(struct script *script, struct bytes content)
{
    struct buffer text = buffer_new(2 * content.size + 1);

    /* Damaged UTF-16 is harmless in a comment, and anywhere else is reported as bad hex. */
    text_file_decode(content, &text);

    struct parser parser = {
        .script = script, .line = allocate(text.size, 1), .command = buffer_new(MAX_COMMAND_SIZE)};

    parser.is_acs_form = !script->holds_keys && is_in_acs_form(buffer_bytes(&text), parser.line);

    int mistakes = take_lines(&parser, buffer_bytes(&text));

    explicit_bzero(parser.line, text.size);
    free(parser.line);
    buffer_free(&parser.command);
    buffer_free(&text);
    if (mistakes == 0 && script->count == 0)
        return fail(BAD_INPUT, "%.200s holds no %s", script->path,
                    script->holds_keys ? "key" : "command");
    return mistakes > 0 ? BAD_INPUT : DONE;
}

enum exit_code script_from_file(struct script *script, const char *path)
{
    struct buffer content;
    enum exit_code exit_code = input_read(path, MAX_FILE_SIZE, &content);

    script->path = input_name(path);
    if (exit_code == DONE)
        exit_code = script_from_text(script, buffer_bytes(&content));
    buffer_free(&content);
    return exit_code;
}

void script_free(struct script *script)
{
    for (size_t i = 0; i < script->count; i++) {
        struct bytes command = script->lines[i].command;

        buffer_free(&(struct buffer){.data = (uint8_t *)command.data, .size = command.size});
        free(script->lines[i].expectation);
    }
    free(script->lines);
}
