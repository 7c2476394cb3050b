#include "acsctl/nfc/ndef/args.h"

#include "acsctl/cli/output.h"
#include "acsctl/cli/suggestion.h"
#include "acsctl/nfc/ndef/build.h"
#include "acsctl/nfc/ndef/parse.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* `content` is to be freed in any case. A file that cannot fit the message overflows that. */
static enum exit_code read_file(const char *path, struct buffer *message, struct buffer *content)
{
    bool piped = strcmp(path, "-") == 0;
    FILE *file = piped ? stdin : fopen(path, "rbe");
    enum exit_code exit_code = DONE;

    *content =
        (struct buffer){.data = allocate(message->capacity, 1), .capacity = message->capacity + 1};
    if (file != NULL)
        content->size = fread(content->data, 1, content->capacity, file);
    if (file == NULL || ferror(file))
        exit_code = fail(BAD_INPUT, "%.200s: %s", path, strerror(errno));
    if (file != NULL && !piped)
        (void)fclose(file);
    message->overflow |= content->size > message->capacity;
    return exit_code;
}

static enum exit_code add_url(struct buffer *message, char *const *arguments)
{
    const char *reason = ndef_url_error(arguments[0]);

    if (reason != NULL)
        return fail(BAD_INPUT, "the url %s", reason);
    ndef_add_url(message, arguments[0]);
    return DONE;
}

static enum exit_code add_text(struct buffer *message, char *const *arguments)
{
    const char *reason = ndef_text_error(arguments[0]);

    if (reason != NULL)
        return fail(BAD_INPUT, "the text %s", reason);
    ndef_add_text(message, arguments[0]);
    return DONE;
}

static enum exit_code add_mime(struct buffer *message, char *const *arguments)
{
    const char *reason = ndef_mime_type_error(arguments[0]);
    struct buffer content;

    if (reason != NULL)
        return fail(BAD_INPUT, "the MIME type \"%s\" %s", EXCERPT(arguments[0]), reason);

    enum exit_code exit_code = read_file(arguments[1], message, &content);

    ndef_add_mime(message, arguments[0], buffer_bytes(&content));
    free(content.data);
    return exit_code;
}

static const char *add_checked_message(struct buffer *message, struct bytes content)
{
    const char *reason = NULL;

    if (content.size == 0)
        return "it is empty";
    json_decref(ndef_parse(content, &reason));
    if (reason == NULL && !ndef_add_message(message, content))
        return "bytes follow its last record";
    return reason;
}

static enum exit_code add_ndef(struct buffer *message, char *const *arguments)
{
    struct buffer content;
    enum exit_code exit_code = read_file(arguments[0], message, &content);
    const char *reason = exit_code == DONE && !message->overflow
                             ? add_checked_message(message, buffer_bytes(&content))
                             : NULL;

    free(content.data);
    return reason == NULL
               ? exit_code
               : fail(BAD_INPUT, "%.200s is no binary NDEF message: %s", arguments[0], reason);
}

static const struct record_word {
    const char *name;
    const char *usage;
    int argument_count;
    enum exit_code (*add)(struct buffer *message, char *const *arguments);
} record_words[] = {
    {"url", "URL", 1, add_url},
    {"text", "TEXT", 1, add_text},
    {"mime", "TYPE FILE", 2, add_mime},
    {"ndef", "FILE", 1, add_ndef},
};

static const struct record_word *find_word(const char *typed)
{
    struct suggestion suggestion = {.typed = typed};

    for (size_t i = 0; i < COUNT_OF(record_words); i++) {
        if (text_same_name(record_words[i].name, typed))
            return &record_words[i];
        suggestion_consider(&suggestion, record_words[i].name);
    }
    note("expected url, text, mime or ndef, not \"%s\"%s", EXCERPT(typed),
         suggestion_or(&suggestion, "; text with spaces needs quotes"));
    return NULL;
}

enum exit_code ndef_from_args(struct buffer *message, char *const *args, int count)
{
    enum exit_code exit_code = DONE;

    for (int at = 0; at < count && exit_code == DONE;) {
        const struct record_word *word = find_word(args[at++]);

        if (word == NULL)
            return BAD_INPUT;
        if (count - at < word->argument_count)
            return fail(BAD_INPUT, "expected `%s %s`", word->name, word->usage);
        exit_code = word->add(message, args + at);
        at += word->argument_count;
    }
    return exit_code;
}
