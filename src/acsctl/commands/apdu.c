/* acsctl apdu: one command for a card, or a script of them in one session. */
#include "acsctl/commands/commands.h"

#include "acsctl/cli/input.h"
#include "acsctl/scripts/running.h"
#include "common/card/apdu.h"

#include <string.h>
#include <unistd.h>

static struct script_job job;

/* A word that is hex is never a file, so a file called CAFE must be given as ./CAFE. */
static bool names_a_file(const char *word)
{
    if (hex_parse(word, &(struct buffer){0}) == NULL)
        return false;
    return is_dash(word) || strpbrk(word, "./") != NULL || access(word, F_OK) == 0;
}

static bool is_whole_apdu(const char *hex)
{
    struct buffer bytes = buffer_new(MAX_COMMAND_SIZE);
    struct apdu apdu;
    bool is_whole = hex_parse(hex, &bytes) == NULL && apdu_parse(buffer_bytes(&bytes), &apdu);

    buffer_free(&bytes);
    return is_whole;
}

static void warn_of_joined_apdus(const struct command_line *line)
{
    int whole = 0;

    while (whole < line->arg_count && is_whole_apdu(line->args[whole]))
        whole++;
    if (whole > 1 && whole == line->arg_count)
        note("warning: each of the %d arguments is a whole APDU, but they are joined into one; to "
             "send several, give a script with one on each line",
             whole);
}

static enum exit_code read_script(struct script *script, const struct command_line *line)
{
    if (line->arg_count == 0 && isatty(STDIN_FILENO))
        return fail(BAD_INPUT, "usage: acsctl apdu HEX|FILE|-");
    if (line->arg_count == 0)
        return script_from_file(script, "-");
    if (line->arg_count == 1 && names_a_file(line->args[0]))
        return script_from_file(script, line->args[0]);
    warn_of_joined_apdus(line);
    return script_from_args(script, line->args, line->arg_count);
}

static enum exit_code run_apdu(const struct command_line *line)
{
    enum exit_code exit_code = read_script(&job.script, line);

    job.line = line;
    if (exit_code == DONE)
        exit_code = script_run(&job);
    script_free(&job.script);
    return exit_code;
}

const struct command command_apdu = {
    .name = "apdu",
    .arguments = "HEX|FILE|-",
    .max_args = INT_MAX,
    .purpose = "Send bytes, or a script of them, to the card",
    .options = OPTIONS(READER_OPTION, SLOT_OPTION(&job.slot), JSON_OPTION,
                       FLAG_OPTION("check", 0, &job.checks_status,
                                   "stop at the first status that is no success, and exit 1"),
                       WAIT_OPTIONS(job.waiting)),
    .examples = EXAMPLES("apdu FF CA 00 00 00", "apdu --slot sam script.txt",
                         "apdu --wait --check script.txt"),
    .run = run_apdu,
};
