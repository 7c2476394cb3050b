#include "acsctl/cli/output.h"

#include <stdlib.h>
#include <string.h>

enum {
    TERMINAL_COLUMNS = 80
};

static char *escaped(const char *text)
{
    char *safe = allocate(strlen(text), 4);

    printable_copy(safe, text);
    return safe;
}

PRINTF_LIKE(3, 0)
static void emit(FILE *stream, const char *prefix, const char *format, va_list arguments)
{
    char *raw = NULL;

    if (vasprintf(&raw, format, arguments) < 0)
        raw = NULL;

    char *safe = escaped(require_memory(raw));

    /* Where both streams go to one place, their lines stay in order. */
    if (stream == stderr)
        (void)fflush(stdout);
    (void)fprintf(stream, "%s%s\n", prefix, safe);
    free(safe);
    free(raw);
}

enum exit_code fail(enum exit_code exit_code, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    emit(stderr, "acsctl: ", format, arguments);
    va_end(arguments);
    return exit_code;
}

bool error_set(struct error *error, enum exit_code exit_code, const char *format, ...)
{
    error->exit_code = exit_code;
    FORMAT_ARGUMENTS(error->text, sizeof(error->text), format);
    return false;
}

enum exit_code error_report(const struct error *error)
{
    return fail(error->exit_code, "%s", error->text);
}

void print_line(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    emit(stdout, "", format, arguments);
    va_end(arguments);
}

/* How much of the text goes on a line with that room. All, if no space is in reach. */
static size_t line_size(const char *text, size_t room)
{
    size_t size = strlen(text);

    if (size <= room)
        return size;

    const char *space = memrchr(text, ' ', room + 1);

    return space != NULL ? (size_t)(space - text) : size;
}

void print_wrapped(const char *lead, const char *text)
{
    int indent = (int)strlen(lead);
    size_t room = (size_t)(TERMINAL_COLUMNS - indent);

    while (*text != '\0') {
        size_t size = line_size(text, room);

        print_line("%-*s%.*s", indent, lead, (int)size, text);
        text += size;
        text += strspn(text, " ");
        lead = "";
    }
}

void print_json(json_t *value)
{
    json_dumpf(require_memory(value), stdout, JSON_ENSURE_ASCII);
    (void)putchar('\n');
    json_decref(value);
}

static json_t *command_json(struct bytes command)
{
    if (command.size == 0)
        return json_string("reset");
    return json_hex(command);
}

void print_exchange(struct bytes command, struct bytes reply, bool json)
{
    json_auto_t *reply_hex = json_hex(reply);

    if (json)
        print_json(json_pack("{s:o, s:O}", "command", command_json(command), "reply", reply_hex));
    else
        print_line("%s", json_string_value(reply_hex));
}

json_t *json_text(const char *text)
{
    if (text == NULL || text[0] == '\0')
        return json_null();

    json_t *string = json_string(text);

    if (string == NULL) { /* Jansson refuses text that is not UTF-8. */
        char *safe = escaped(text);

        string = json_string(safe);
        free(safe);
    }
    return string;
}

json_t *json_hex(struct bytes bytes)
{
    char *text = allocate(bytes.size + 1, 3);

    text_hex(text, 3 * (bytes.size + 1), bytes);

    json_t *string = json_string(text);

    free(text);
    return string;
}

json_t *json_time(time_t time)
{
    struct tm utc;
    char stamp[32] = "";

    if (gmtime_r(&time, &utc) != NULL)
        (void)strftime(stamp, sizeof(stamp), "%Y-%m-%dT%H:%M:%SZ", &utc);
    return json_string(stamp);
}

const char *member_text(const json_t *object, const char *key, const char *otherwise)
{
    const char *text = json_string_value(json_object_get(object, key));

    return text != NULL ? text : otherwise;
}

json_int_t member_number(const json_t *object, const char *key)
{
    return json_integer_value(json_object_get(object, key));
}
