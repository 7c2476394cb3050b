#include "acsctl/cli/script.h"

#include "acsctl/cli/hex.h"
#include "acsctl/cli/output.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    MAX_FILE_SIZE = 4 * 1024 * 1024,
    /* A file that is no script at all would otherwise fill the screen. */
    MAX_MISTAKES = 10,
};

static struct buffer new_command(void)
{
    return (struct buffer){.data = allocate(MAX_COMMAND_SIZE, 1), .capacity = MAX_COMMAND_SIZE};
}

static enum exit_code append_hex(const struct script *script, struct buffer *command,
                                 const char *where, const char *text)
{
    const char *invalid = hex_parse(text, command);

    if (invalid == NULL)
        return DONE;
    if (script->holds_keys)
        return fail(BAD_INPUT, "%sexpected one key in hex, and at most a # comment", where);
    return fail(BAD_INPUT, "%s\"%s\" is not whole bytes in hex", where,
                excerpt_of(invalid, strcspn(invalid, " ,")).text);
}

/* Moves the command into the script. */
static enum exit_code add_line(struct script *script, const char *where, int number,
                               struct buffer *command)
{
    if (command->size == 0 || command->overflow)
        return fail(BAD_INPUT, "%sa %s has 1 to %d bytes", where,
                    script->holds_keys ? "line" : "command", MAX_COMMAND_SIZE);

    struct bytes copy = {memcpy(allocate(command->size, 1), command->data, command->size),
                         command->size};

    script->lines = resize(script->lines, script->count + 1, sizeof(*script->lines));
    script->lines[script->count++] = (struct script_line){number, copy};
    return DONE;
}

enum exit_code script_from_args(struct script *script, char *const *args, int count)
{
    struct buffer command = new_command();
    enum exit_code exit_code = DONE;

    for (int i = 0; i < count && exit_code == DONE; i++)
        exit_code = append_hex(script, &command, "", args[i]);
    if (exit_code == DONE)
        exit_code = add_line(script, "", 0, &command);
    free(command.data);
    return exit_code;
}

/* Hex is ASCII, so any other character of a UTF-16 file need only stay wrong. */
static char *narrowed(struct bytes content, bool big_endian)
{
    struct cursor cursor = cursor_over(content);
    char *text = allocate(content.size, 1);

    for (char *out = text; cursor.rest.size > 0 && !cursor.overrun;) {
        uint16_t unit = big_endian ? take_be16(&cursor) : take_le16(&cursor);

        if (unit == 0xFEFF || unit == 0x00A0)
            unit = ' ';
        *out++ = (char)(unit > 0 && unit < 0x80 ? unit : '?');
    }
    return text;
}

/* The file as editors save it, with byte-order marks and no-break spaces turned into spaces. */
static char *decoded(struct bytes content)
{
    uint16_t first = take_be16(&(struct cursor){.rest = content});

    /* Without a mark, UTF-16 shows by the zero half of its first character. */
    if (content.size >= 2 && (first == 0xFEFF || (first & 0xFF00) == 0))
        return narrowed(content, true);
    if (content.size >= 2 && (first == 0xFFFE || (first & 0x00FF) == 0))
        return narrowed(content, false);

    char *text = allocate(content.size, 1);

    for (char *out = text; content.size > 0; out++) {
        size_t blank = bytes_start_with(content, BYTES(0xEF, 0xBB, 0xBF)) ? 3 : 0;

        blank = bytes_start_with(content, BYTES(0xC2, 0xA0)) ? 2 : blank;
        *out = (char)(blank > 0 ? ' ' : (content.data[0] != 0 ? content.data[0] : '?'));
        content = bytes_after(content, blank > 0 ? blank : 1);
    }
    return text;
}

/* Cuts the next line off, whatever ends it, and drops its comment. */
static char *next_line(char **rest)
{
    char *line = *rest;
    char *end = line + strcspn(line, "\r\n");

    *rest = end + (strncmp(end, "\r\n", 2) == 0 ? 2 : *end != '\0');
    *end = '\0';
    line[strcspn(line, "#")] = '\0';

    char *slashes = strstr(line, "//");

    if (slashes != NULL)
        *slashes = '\0';
    return line + strspn(line, " \t");
}

enum exit_code script_from_text(struct script *script, struct bytes content)
{
    struct buffer command = new_command();
    char *text = decoded(content);
    char *rest = text;
    int mistakes = 0;

    for (int number = 1; *rest != '\0' && mistakes < MAX_MISTAKES; number++) {
        const char *line = next_line(&rest);
        char where[256];

        command.size = 0;
        command.overflow = false;
        text_format(where, sizeof(where), "%.200s:%d: ", script->path, number);
        if (*line != '\0')
            mistakes += append_hex(script, &command, where, line) != DONE ||
                        add_line(script, where, number, &command) != DONE;
    }
    free(text);
    free(command.data);
    if (mistakes == 0 && script->count == 0)
        return fail(BAD_INPUT, "%.200s holds no %s", script->path,
                    script->holds_keys ? "key" : "command");
    return mistakes > 0 ? BAD_INPUT : DONE;
}

enum exit_code script_from_file(struct script *script, const char *path)
{
    bool standard_input = strcmp(path, "-") == 0;
    uint8_t *content = allocate(MAX_FILE_SIZE, 1);
    FILE *file = standard_input ? stdin : fopen(path, "rbe");
    size_t size = file != NULL ? fread(content, 1, MAX_FILE_SIZE + 1, file) : 0;
    enum exit_code exit_code = DONE;

    script->path = standard_input ? "standard input" : path;
    if (file == NULL || ferror(file))
        exit_code = fail(BAD_INPUT, "%.200s: %s", script->path, strerror(errno));
    else if (size > MAX_FILE_SIZE)
        exit_code = fail(BAD_INPUT, "%.200s is larger than 4 MiB", script->path);
    else
        exit_code = script_from_text(script, (struct bytes){content, size});
    if (file != NULL && !standard_input)
        (void)fclose(file);
    free(content);
    return exit_code;
}

void script_free(struct script *script)
{
    for (size_t i = 0; i < script->count; i++)
        free((void *)script->lines[i].command.data);
    free(script->lines);
}
