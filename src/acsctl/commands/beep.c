/* acsctl beep. */
#include "acsctl/commands/commands.h"

#include "acsctl/cli/input.h"
#include "acsctl/reader/buzzer.h"

enum {
    USUAL_BEEP_MS = 100
};

static struct beeps beeps = {.length_ms = USUAL_BEEP_MS, .count = 1};

static enum exit_code parse_length(const struct command_line *line)
{
    uint64_t microseconds = 0;
    /* The unit may be a word of its own. */
    struct text typed = line->arg_count == 1 ? text_of("%s", line->args[0])
                                             : text_of("%s %s", line->args[0], line->args[1]);

    if (!duration_parse(typed.text, "ms", &microseconds) || microseconds < MICROSECONDS_PER_MS ||
        microseconds > (uint64_t)LONGEST_BEEP_MS * MICROSECONDS_PER_MS)
        return fail(BAD_INPUT, "a beep lasts 1 to %d milliseconds, not \"%s\"", LONGEST_BEEP_MS,
                    EXCERPT(typed.text));
    beeps.length_ms = (uint32_t)((microseconds + MICROSECONDS_PER_MS - 1) / MICROSECONDS_PER_MS);
    return DONE;
}

static enum exit_code sound(struct device *device, void *unused)
{
    struct error error;

    (void)unused;
    return buzzer_sound(device, beeps, &error) ? DONE : error_report(&error);
}

static enum exit_code run_beep(const struct command_line *line)
{
    if (line->arg_count > 0 && parse_length(line) != DONE)
        return BAD_INPUT;
    if (beeps.count > MOST_BEEPS)
        return fail(BAD_INPUT, "a reader beeps at most %d times", MOST_BEEPS);
    return with_device(&line->reader, sound, NULL);
}

const struct command command_beep = {
    .name = "beep",
    .arguments = "[TIME]",
    .max_args = 2,
    .purpose = "Sound the buzzer",
    .options = OPTIONS(READER_OPTION, COUNT_OPTION(&beeps.count, "beep this often")),
    .examples = EXAMPLES("beep 200ms", "beep --count 3"),
    .run = run_beep,
};
