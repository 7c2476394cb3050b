/* acsctl's command line. */
#include "acsctl/cli/output.h"
#include "acsctl/commands/commands.h"

#include <getopt.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>

static const struct option options[] = {
    {"reader", required_argument, NULL, 'r'}, {"slot", required_argument, NULL, 's'},
    {"json", no_argument, NULL, 'j'},         {"force", no_argument, NULL, 'f'},
    {"dry-run", no_argument, NULL, 'n'},      {"all", no_argument, NULL, 'a'},
    {"count", required_argument, NULL, 'c'},  {"seconds", required_argument, NULL, 'S'},
    {"report", no_argument, NULL, 'R'},       {"reader-conf", required_argument, NULL, 'C'},
    {"polkit-rule", no_argument, NULL, 'P'},  {"help", no_argument, NULL, 'h'},
    {"version", no_argument, NULL, 'V'},      {NULL, 0, NULL, 0},
};

static const struct command {
    const char *name;
    const char *arguments;
    int least_words;
    int most_words;
    /* The letters of the options that it takes. */
    const char *letters;
    enum outcome (*run)(const struct request *request);
    const char *purpose;
    const char *example;
} commands[] = {
    {"list", "", 0, 0, "rj", command_list, "Show every reader, its slots and its cards",
     "list --json"},
    {"info", "", 0, 0, "rj", command_info, "Show one reader", "info --reader 1-2"},
    {"get", "[NAME...]", 0, INT_MAX, "rj", command_get, "Read settings", "get polling"},
    {"set", "NAME=VALUE...", 1, INT_MAX, "rfn", command_set, "Change settings",
     "set beep-on-tap=off polling-interval=500ms"},
    {"settings", "[MODEL]", 0, 1, "j", command_settings, "List the settings and their values",
     "settings acr1555u"},
    {"export", "", 0, 0, "rj", command_export, "Print the stored settings as an INI file",
     "export > kiosk.ini"},
    {"apply", "FILE", 1, 1, "rfna", command_apply, "Check such a file, then make its changes",
     "apply --all --dry-run kiosk.ini"},
    {"beep", "[MILLISECONDS]", 0, 1, "rc", command_beep, "Sound the buzzer", "beep 200"},
    {"led", "[COLOUR=on|off...|off]", 0, INT_MAX, "rj", command_led, "Show or switch the LEDs",
     "led green=on"},
    {"emulate", "url URL|text TEXT|off", 1, 2, "r", command_emulate, "Play an NFC tag, or stop",
     "emulate url https://example.org/"},
    {"watch", "", 0, 0, "rjc", command_watch, "Print a line for each tap and removal",
     "watch --json"},
    {"escape", "HEX", 1, INT_MAX, "rsjf", command_escape, "Send bytes to the reader",
     "escape E0 00 00 18 00h"},
    {"apdu", "HEX", 1, INT_MAX, "rsj", command_apdu, "Send bytes to the card",
     "apdu FF CA 00 00 00"},
    {"doctor", "", 0, 0, "jRCP", command_doctor, "Find out why a reader does not work",
     "doctor --report"},
    {"scan", "", 0, 0, "jS", command_scan, "Print reader.conf entries for Bluetooth readers",
     "scan --seconds 10"},
};

static const struct {
    char letter;
    const char *text;
} option_help[] = {
    {'r', "-r, --reader WHICH   a port, a serial number, a model, or part of a name"},
    {'s', "-s, --slot NUMBER    the slot, as `acsctl list` numbers them (default 0)"},
    {'j', "-j, --json           print JSON"},
    {'f', "-f, --force          allow what can cut the reader off"},
    {'n', "-n, --dry-run        say what would change, and write nothing"},
    {'a', "-a, --all            apply to every reader that matches"},
    {'c', "-c, --count NUMBER   beep this often, or watch for this many events"},
    {'S', "    --seconds NUMBER scan for this long (default 5)"},
    {'R', "    --report         add descriptors, firmware and a read-only self-test"},
    {'C', "    --reader-conf PATH  check this in place of " READERCONFDIR},
    {'P', "    --polkit-rule    only print a polkit rule that admits this user"},
};

/* About one command, or about all if it is NULL. */
static enum outcome print_help(const struct command *only)
{
    printf("Usage: acsctl %s %s [OPTION...]\n\n", only != NULL ? only->name : "COMMAND",
           only != NULL ? only->arguments : "[ARGUMENT...]");
    for (const struct command *command = commands; command < commands + COUNT_OF(commands);
         command++) {
        if (only == NULL || only == command)
            printf("  %-9s%-23s%s\n", command->name, command->arguments, command->purpose);
    }
    printf("\nOptions:\n");
    for (size_t i = 0; i < COUNT_OF(option_help); i++) {
        if (only == NULL || strchr(only->letters, option_help[i].letter) != NULL)
            printf("  %s\n", option_help[i].text);
    }
    printf("  -h, --help, -V, --version\n\nExamples:\n");
    for (const struct command *command = commands; command < commands + COUNT_OF(commands);
         command++) {
        if (only == NULL || only == command)
            printf("  acsctl %s\n", command->example);
    }
    printf("\n`acsctl settings` lists the settings, and acsctl(1) the exit codes.\n");
    return DONE;
}

static const char *option_name(int letter)
{
    const struct option *option = options;

    while (option->val != letter)
        option++;
    return option->name;
}

static enum outcome read_number(int letter, uint32_t least, uint32_t most, uint32_t *number)
{
    if (text_to_number(optarg, least, most, number))
        return DONE;
    return fail(BAD_INPUT, "--%s takes a number from %u to %u, not \"%s\"", option_name(letter),
                least, most, optarg);
}

static enum outcome take_option(struct request *request, int letter)
{
    enum outcome outcome = DONE;

    request->json |= letter == 'j';
    request->force |= letter == 'f';
    request->dry_run |= letter == 'n';
    request->all |= letter == 'a';
    request->polkit_rule |= letter == 'P';
    request->report |= letter == 'R';
    if (letter == 'r' && optarg[0] == '\0')
        return fail(BAD_INPUT, "--reader is empty");
    if (letter == 'r')
        request->reader = optarg;
    if (letter == 'C')
        request->reader_conf = optarg;
    if (letter == 'c')
        outcome = read_number(letter, 1, UINT32_MAX, &request->count);
    if (letter == 'S')
        outcome = read_number(letter, 1, 600, &request->seconds);
    if (letter == 's') {
        outcome = read_number(letter, 0, UINT8_MAX, &request->slot_plus_one);
        request->slot_plus_one++;
    }
    return outcome;
}

static const struct command *command_named(const char *name)
{
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        if (strcmp(commands[i].name, name) == 0)
            return &commands[i];
    }
    return NULL;
}

/* `given` holds the letters of the options that were used. */
static enum outcome dispatch(const char *name, const struct request *request, const char *given)
{
    const struct command *command = name != NULL ? command_named(name) : NULL;

    if (strchr(given, 'V') != NULL)
        return printf("acsctl (" PACKAGE_NAME ") " PACKAGE_VERSION "\n") < 0 ? SYSTEM_FAILED : DONE;
    if (name != NULL && command == NULL)
        return fail(BAD_INPUT, "there is no command \"%s\"; see `acsctl --help`", name);
    if (strchr(given, 'h') != NULL)
        return print_help(command);
    if (command == NULL)
        return fail(BAD_INPUT, "a command is needed; see `acsctl --help`");

    const char *unwanted = given + strspn(given, command->letters);

    if (*unwanted != '\0')
        return fail(BAD_INPUT, "%s does not take --%s", name, option_name(*unwanted));
    if (request->word_count < command->least_words || request->word_count > command->most_words)
        return fail(BAD_INPUT, "usage: acsctl %s %s", name, command->arguments);
    return command->run(request);
}

static enum outcome run(int argc, char **argv)
{
    struct request request = {0};
    char given[COUNT_OF(options)] = "";
    int letter = 0;

    while ((letter = getopt_long(argc, argv, ":r:s:jfnac:hV", options, NULL)) != -1) {
        if (letter == '?' || letter == ':')
            return fail(BAD_INPUT, "option %s %s; see `acsctl --help`",
                        letter == '?' && optopt != 0 ? (char[]){'-', (char)optopt, '\0'}
                                                     : argv[optind - 1],
                        letter == '?' ? "is unknown" : "needs a value");
        if (take_option(&request, letter) != DONE)
            return BAD_INPUT;
        if (strchr(given, letter) == NULL)
            text_append(given, sizeof(given), "%c", letter);
    }
    request.words = argv + optind + (optind < argc);
    request.word_count = argc - optind - (optind < argc);
    return dispatch(argv[optind], &request, given);
}

int main(int argc, char **argv)
{
    enum outcome outcome = run(argc, argv);

    /* An export that did not reach the disk must not pass for one that did. */
    if (fflush(stdout) != 0 || ferror(stdout))
        outcome = fail(SYSTEM_FAILED, "cannot write the output");
    return (int)outcome;
}
