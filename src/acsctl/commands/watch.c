/* acsctl watch. */
#include "acsctl/commands/commands.h"

#include "acsctl/dumps/key_file.h"
#include "acsctl/watch/watch.h"

static struct watch_mode mode;
static struct key_options key_options;

static enum exit_code run_watch(const struct command_line *line)
{
    if (mode.ndef && mode.passive)
        return fail(BAD_INPUT, "--ndef must connect to the reader, which --passive forbids");
    if (mode.readers && mode.passive)
        return fail(BAD_INPUT, "--readers must connect to the reader, which --passive forbids");
    if (mode.passes.merchant_path != NULL && mode.passive)
        return fail(BAD_INPUT, "--merchant must connect to the reader, which --passive forbids");
    if (!mode.ndef && (key_options.hex != NULL || key_options.path != NULL))
        return fail(BAD_INPUT, "keys are of use to watch only with --ndef");
    mode.pattern = line->reader.pattern;
    mode.json = line->json;

    enum exit_code exit_code = tag_keys_load(&mode.keys, &key_options);

    if (exit_code == DONE)
        exit_code = pass_request_load(&mode.passes);
    if (exit_code == DONE)
        exit_code = watch_run(&mode);
    tag_keys_wipe(&mode.keys);
    merchant_free(mode.passes.merchant);
    return exit_code;
}

const struct command command_watch = {
    .name = "watch",
    .arguments = "",
    .purpose = "Print a line for each tap and removal",
    .options = OPTIONS(
        READER_OPTION, JSON_OPTION, COUNT_OPTION(&mode.count, "end after this many events"),
        TIMEOUT_MS_OPTION(&mode.timeout_ms,
                          "end after this long; exit 9 if --count is not reached"),
        FLAG_OPTION("ndef", 0, &mode.ndef, "read each tag's records too"), KEY_OPTIONS(key_options),
        PASS_OPTIONS(mode.passes),
        FLAG_OPTION("readers", 0, &mode.readers, "tell when a reader is attached or detached too"),
        FLAG_OPTION("passive", 0, &mode.passive,
                    "never connect to a reader; gives no UIDs and no ports")),
    .examples = EXAMPLES("watch --json", "watch --count 1 --timeout 30s", "watch --readers"),
    .run = run_watch,
};
