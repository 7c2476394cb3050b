#include "acsctl/dumps/lines.h"

#include "acsctl/cli/runtime.h"
#include "acsctl/cli/script.h"
#include "common/base/text_file.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

struct lines lines_open(struct bytes content)
{
    struct lines lines = {.text = buffer_new(2 * content.size + 1)};

    /* Damaged UTF-16 is harmless in a comment, and anywhere else is reported as a bad line. */
    text_file_decode(content, &lines.text);
    lines.rest = buffer_bytes(&lines.text);
    lines.line = allocate(lines.text.size, 1);
    lines_next(&lines);
    return lines;
}

void lines_next(struct lines *lines)
{
    lines->line[0] = '\0';
    while (lines_are_over(lines) && lines->rest.size > 0) {
        script_tidy_line(text_file_take_line(&lines->rest), lines->line);
        lines->number++;
    }
}

void lines_close(struct lines *lines)
{
    explicit_bzero(lines->line, lines->text.size);
    free(lines->line);
    buffer_free(&lines->text);
}

const char *lines_after(const struct lines *lines, const char *label)
{
    if (strncasecmp(lines->line, label, strlen(label)) != 0)
        return NULL;

    const char *value = lines->line + strlen(label);

    return value + strspn(value, " ");
}

bool lines_are_plain_text(const struct lines *lines)
{
    struct bytes text = buffer_bytes(&lines->text);

    for (size_t i = 0; i < text.size; i++) {
        if (!isascii(text.data[i]) || (!isprint(text.data[i]) && !isspace(text.data[i])))
            return false;
    }
    return memchr(text.data, '\n', text.size) != NULL;
}
