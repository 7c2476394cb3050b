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
static enum outcome read_file(const char *path, struct buffer *message, struct buffer *content)
{
    bool piped = strcmp(path, "-") == 0;
    FILE *file = piped ? stdin : fopen(path, "rbe");
    enum outcome outcome = DONE;

    *content =
        (struct buffer){.data = allocate(message->capacity, 1), .capacity = message->capacity + 1};
    if (file != NULL)
        content->size = fread(content->data, 1, content->capacity, file);
    if (file == NULL || ferror(file))
        outcome = fail(BAD_INPUT, "%.200s: %s", path, strerror(errno));
    if (file != NULL && !piped)
        (void)fclose(file);
    message->overflow |= content->size > message->capacity;
    return outcome;
}

static enum outcome add_url(struct buffer *message, char *const *arguments)
{
    const char *flaw = ndef_url_flaw(arguments[0]);

    if (flaw != NULL)
        return fail(BAD_INPUT, "the url %s", flaw);
    ndef_add_url(message, arguments[0]);
    return DONE;
}

static enum outcome add_text(struct buffer *message, char *const *arguments)
{
    const char *flaw = ndef_text_flaw(arguments[0]);

    if (flaw != NULL)
        return fail(BAD_INPUT, "the text %s", flaw);
    ndef_add_text(message, arguments[0]);
    return DONE;
}

static enum outcome add_mime(struct buffer *message, char *const *arguments)
{
    const char *flaw = ndef_mime_type_flaw(arguments[0]);
    struct buffer content;

    if (flaw != NULL)
        return fail(BAD_INPUT, "the MIME type \"%s\" %s", EXCERPT(arguments[0]), flaw);

    enum outcome outcome = read_file(arguments[1], message, &content);

    ndef_add_mime(message, arguments[0], buffer_bytes(&content));
    free(content.data);
    return outcome;
}

static const char *add_checked_message(struct buffer *message, struct bytes content)
{
    const char *flaw = NULL;

    if (content.size == 0)
        return "it is empty";
    json_decref(ndef_parse(content, &flaw));
    if (flaw == NULL && !ndef_add_message(message, content))
        return "bytes follow its last record";
    return flaw;
}

static enum outcome add_ndef(struct buffer *message, char *const *arguments)
{
    struct buffer content;
    enum outcome outcome = read_file(arguments[0], message, &content);
    const char *flaw = outcome == DONE && !message->overflow
                           ? add_checked_message(message, buffer_bytes(&content))
                           : NULL;

    free(content.data);
    return flaw == NULL
               ? outcome
               : fail(BAD_INPUT, "%.200s is no binary NDEF message: %s", arguments[0], flaw);
}

static const struct record_word {
    const char *name;
    const char *usage;
    int argument_count;
    enum outcome (*add)(struct buffer *message, char *const *arguments);
} record_words[] = {
    {"url", "URL", 1, add_url},
    {"text", "TEXT", 1, add_text},
    {"mime", "TYPE FILE", 2, add_mime},
    {"ndef", "FILE", 1, add_ndef},
};

static const struct record_word *find_word(const char *typed)
{
    struct near_miss miss = {.typed = typed};

    for (size_t i = 0; i < COUNT_OF(record_words); i++) {
        if (text_same_name(record_words[i].name, typed))
            return &record_words[i];
        near_miss_consider(&miss, record_words[i].name);
    }
    note("expected url, text, mime or ndef, not \"%s\"%s", EXCERPT(typed),
         near_miss_or(&miss, "; text with spaces needs quotes"));
    return NULL;
}

enum outcome ndef_from_words(struct buffer *message, char *const *words, int count)
{
    enum outcome outcome = DONE;

    for (int at = 0; at < count && outcome == DONE;) {
        const struct record_word *word = find_word(words[at++]);

        if (word == NULL)
            return BAD_INPUT;
        if (count - at < word->argument_count)
            return fail(BAD_INPUT, "expected `%s %s`", word->name, word->usage);
        outcome = word->add(message, words + at);
        at += word->argument_count;
    }
    return outcome;
}
