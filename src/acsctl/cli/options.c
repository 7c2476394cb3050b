#include "acsctl/cli/options.h"

#include "acsctl/cli/duration.h"
#include "acsctl/cli/output.h"
#include "acsctl/cli/suggestion.h"
#include "common/model/model.h"

#include <getopt.h>
#include <string.h>

#define SHORT_OPTIONS ":r:s:jfnawc:hV"

enum {
    LONGEST_SCAN_S = 600
};

static const struct known_option {
    const char *name;
    char letter;
    /* NULL for an option that takes none. */
    const char *argument;
    const char *help;
} known[] = {
    {"reader", 'r', "WHICH", "a port, a serial number, a model, or part of a name"},
    {"slot", 's', "WHICH",
     "a number from `acsctl list`, or contactless, contact or sam (default 0)"},
    {"json", 'j', NULL, "print JSON"},
    {"force", 'f', NULL, "allow what can cut the reader off, or cannot be undone"},
    {"dry-run", 'n', NULL, "say what would change, and write nothing"},
    {"all", 'a', NULL, "change every reader that matches"},
    {"skip-write-only", 'W', NULL, "leave out the settings that cannot be read"},
    {"count", 'c', "NUMBER",
     "beep this often, watch for this many events, or handle this many tags"},
    {"wait", 'w', NULL, "wait for a tap if there is no tag"},
    {"ndef", 'N', NULL, "read each tag's records too"},
    {"key", 'K', "HEX", "a MIFARE Classic key or an NTAG's password"},
    {"key-file", 'F', "PATH", "such keys, one on each line, kept out of the process list"},
    {"passive", 'p', NULL, "never connect to a reader; gives no UIDs and no ports"},
    {"markdown", 'M', NULL, "print tables in Markdown, with the escapes"},
    {"seconds", 'S', "NUMBER",
     "scan for this long (default 5), or wait this long at each step of the self-test (30)"},
    {"unattended", 'U', NULL, "run only the checks that need no hands"},
    {"report", 'R', NULL, "add descriptors, firmware and every setting's reply"},
    {"reader-conf", 'C', "PATH", "check this in place of " READERCONFDIR},
    {"polkit-rule", 'P', NULL, "only print a polkit rule that admits this user"},
    {"help", 'h', NULL, "show help"},
    {"version", 'V', NULL, "show the version"},
};

_Static_assert(COUNT_OF(known) <= MAX_OPTIONS, "every option must fit command_line.given");

const char *option_name(char letter)
{
    const struct known_option *option = known;

    while (option->letter != letter)
        option++;
    return option->name;
}

void options_print_help(const char *letters)
{
    for (const struct known_option *option = known; option < known + COUNT_OF(known); option++) {
        bool has_short_form = strchr(SHORT_OPTIONS, option->letter) != NULL;
        char forms[32];
        char lead[32];

        if (letters != NULL && strchr(letters, option->letter) == NULL &&
            strchr("hV", option->letter) == NULL)
            continue;
        text_format(forms, sizeof(forms), "%s --%s %s",
                    has_short_form ? (char[]){'-', option->letter, ',', '\0'} : "   ", option->name,
                    option->argument != NULL ? option->argument : "");
        text_format(lead, sizeof(lead), "  %-24s", forms);
        print_wrapped(lead, option->help);
    }
}

static enum exit_code take_slot(struct request *request, const char *text)
{
    static const enum slot_role roles[] = {ROLE_CONTACTLESS, ROLE_CONTACT, ROLE_SAM};
    struct suggestion suggestion = {.typed = text};

    request->slot_number = 0;
    request->has_slot_number = text_to_number(text, 0, UINT8_MAX, &request->slot_number);
    /* pcscd's names call the contactless slot PICC. */
    request->slot_type = text_same_name(text, "picc") ? slot_role_name(ROLE_CONTACTLESS) : NULL;
    for (size_t i = 0; i < COUNT_OF(roles); i++) {
        if (text_same_name(text, slot_role_name(roles[i])))
            request->slot_type = slot_role_name(roles[i]);
        suggestion_consider(&suggestion, slot_role_name(roles[i]));
    }
    if (request->has_slot_number || request->slot_type != NULL)
        return DONE;
    return fail(BAD_INPUT,
                "--slot takes a number from 0 to 255, contactless, contact or sam, not \"%s\"%s",
                EXCERPT(text), suggestion.hint);
}

static enum exit_code take_seconds(struct request *request, const char *text)
{
    uint64_t microseconds = 0;

    if (!duration_parse(text, "s", &microseconds) || microseconds == 0 ||
        microseconds > (uint64_t)LONGEST_SCAN_S * MICROSECONDS_PER_SECOND)
        return fail(BAD_INPUT, "--seconds takes a number from 1 to %d, not \"%s\"", LONGEST_SCAN_S,
                    EXCERPT(text));
    request->seconds =
        (uint32_t)((microseconds + MICROSECONDS_PER_SECOND - 1) / MICROSECONDS_PER_SECOND);
    return DONE;
}

static enum exit_code take_once(const char **value, const char *text, const char *option)
{
    if (*value != NULL)
        return fail(BAD_INPUT, "%s is given twice; put all the keys in one --key-file", option);
    *value = text;
    return DONE;
}

static enum exit_code take_argument(struct request *request, int letter, const char *text)
{
    switch (letter) {
    case 'r':
        request->reader = text;
        return text[0] != '\0' ? DONE : fail(BAD_INPUT, "--reader is empty");
    case 'C':
        request->reader_conf = text;
        return DONE;
    case 'K':
        return take_once(&request->key, text, "--key");
    case 'F':
        return take_once(&request->key_file, text, "--key-file");
    case 'c':
        return text_to_number(text, 1, UINT32_MAX, &request->count)
                   ? DONE
                   : fail(BAD_INPUT, "--count takes a number from 1 to %u, not \"%s\"", UINT32_MAX,
                          EXCERPT(text));
    case 'S':
        return take_seconds(request, text);
    case 's':
        return take_slot(request, text);
    default:
        return DONE;
    }
}

static void take_flags(struct request *request, const char *given)
{
    request->json = strchr(given, 'j') != NULL;
    request->force = strchr(given, 'f') != NULL;
    request->dry_run = strchr(given, 'n') != NULL;
    request->all = strchr(given, 'a') != NULL;
    request->skip_write_only = strchr(given, 'W') != NULL;
    request->passive = strchr(given, 'p') != NULL;
    request->wait = strchr(given, 'w') != NULL;
    request->ndef = strchr(given, 'N') != NULL;
    request->unattended = strchr(given, 'U') != NULL;
    request->markdown = strchr(given, 'M') != NULL;
    request->report = strchr(given, 'R') != NULL;
    request->polkit_rule = strchr(given, 'P') != NULL;
}

/* `word` is the last argument that getopt_long has finished with. */
static enum exit_code reject(bool lacks_value, const char *word)
{
    char typed[64];
    struct suggestion suggestion = {.typed = typed};

    if (lacks_value)
        return fail(BAD_INPUT, "option %s needs a value; see `acsctl --help`", EXCERPT(word));
    if (optopt != 0 && strncmp(word, "--", 2) == 0 && strchr(word, '=') != NULL)
        return fail(BAD_INPUT, "option %s takes no value",
                    excerpt_of(word, strcspn(word, "=")).text);
    if (optopt != 0)
        return fail(BAD_INPUT, "option -%c is unknown; see `acsctl --help`", optopt);
    text_format(typed, sizeof(typed), "%.*s", (int)strcspn(word, "="), word);
    for (size_t i = 0; i < COUNT_OF(known); i++) {
        char name[32];

        text_format(name, sizeof(name), "--%s", known[i].name);
        suggestion_consider(&suggestion, name);
    }
    return fail(BAD_INPUT, "option %s is unknown%s", EXCERPT(word),
                suggestion_or(&suggestion, "; see `acsctl --help`"));
}

enum exit_code options_parse(int argc, char **argv, struct command_line *line)
{
    struct option table[COUNT_OF(known) + 1] = {{0}};
    int letter = 0;

    *line = (struct command_line){0};
    for (size_t i = 0; i < COUNT_OF(known); i++)
        table[i] = (struct option){known[i].name,
                                   known[i].argument != NULL ? required_argument : no_argument,
                                   NULL, known[i].letter};
    while ((letter = getopt_long(argc, argv, SHORT_OPTIONS, table, NULL)) != -1) {
        if (letter == '?' || letter == ':')
            return reject(letter == ':', argv[optind - 1]);
        if (take_argument(&line->request, letter, optarg) != DONE)
            return BAD_INPUT;
        if (strchr(line->given, letter) == NULL)
            text_append(line->given, sizeof(line->given), "%c", letter);
    }
    take_flags(&line->request, line->given);
    line->command = optind < argc ? argv[optind++] : NULL;
    line->request.args = argv + optind;
    line->request.arg_count = argc - optind;
    return DONE;
}
