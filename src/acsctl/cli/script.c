#include "acsctl/cli/script.h"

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

static void add_line(struct script *script, int number, struct bytes command)
{
    script->lines = resize(script->lines, script->count + 1, sizeof(*script->lines));
    script->lines[script->count++] =
        (struct script_line){number, {duplicate(command), command.size}};
}

static enum exit_code add_command(struct script *script, int number, const struct buffer *command)
{
    if (command->size == 0 || command->overflow)
        return fail(BAD_INPUT, "%sa %s has 1 to %d bytes", input_place(script->path, number).text,
                    script->holds_keys ? "line" : "command", MAX_COMMAND_SIZE);
    add_line(script, number, buffer_bytes(command));
    return DONE;
}

enum exit_code script_from_args(struct script *script, char *const *args, int count)
{
    struct buffer command = buffer_new(MAX_COMMAND_SIZE);
    enum exit_code exit_code = DONE;

    for (int i = 0; i < count && exit_code == DONE; i++)
        exit_code = append_hex(script, &command, 0, args[i]);
    if (exit_code == DONE)
        exit_code = add_command(script, 0, &command);
    buffer_free(&command);
    return exit_code;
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
        line = bytes_after(line, blank > 0 ? blank : 1);
    }
    while (end > out && end[-1] == ' ')
        end--;
    *end = '\0';
}

/* A command in the making, which may go on over several lines. */
struct open_command {
    struct buffer bytes;
    /* The line on which it began, or 0 between commands. */
    int first_line;
};

static enum exit_code take_hex(struct script *script, struct open_command *command, int number,
                               char *line)
{
    char *last = line + strlen(line) - 1;
    bool goes_on = *last == '\\' && !script->holds_keys;

    if (goes_on)
        *last = '\0';
    if (command->first_line == 0)
        command->first_line = number;

    enum exit_code exit_code = append_hex(script, &command->bytes, number, line);

    if (goes_on)
        return exit_code;
    if (exit_code == DONE)
        exit_code = add_command(script, command->first_line, &command->bytes);
    buffer_wipe(&command->bytes);
    command->first_line = 0;
    return exit_code;
}

/* Returns the number of mistakes. */
static int take_lines(struct script *script, struct bytes text, struct buffer *scratch)
{
    struct open_command command = {.bytes = buffer_new(MAX_COMMAND_SIZE)};
    char *line = (char *)scratch->data;
    int mistakes = 0;

    for (int number = 1; text.size > 0 && mistakes < MAX_MISTAKES; number++) {
        bool takes_keyword = !script->holds_keys && command.first_line == 0;

        script_tidy_line(text_file_take_line(&text), line);
        if (takes_keyword && strcasecmp(line, "exit") == 0)
            break;
        if (takes_keyword && strcasecmp(line, "reset") == 0)
            add_line(script, number, NO_BYTES);
        else if (line[0] != '\0')
            mistakes += take_hex(script, &command, number, line) != DONE;
    }
    if (mistakes == 0 && command.first_line != 0) {
        note("%sthe command ends in \\, but no line follows",
             input_place(script->path, command.first_line).text);
        mistakes++;
    }
    buffer_free(&command.bytes);
    return mistakes;
}

enum exit_code script_from_text(struct script *script, struct bytes content)
{
    struct buffer text = buffer_new(2 * content.size + 1);

    /* Damaged UTF-16 is harmless in a comment, and anywhere else is reported as bad hex. */
    text_file_decode(content, &text);

    struct buffer scratch = buffer_new(text.size);
    int mistakes = take_lines(script, buffer_bytes(&text), &scratch);

    scratch.size = text.size;
    buffer_free(&scratch);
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
    }
    free(script->lines);
}
