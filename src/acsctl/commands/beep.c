/* acsctl beep. */
#include "acsctl/commands/commands.h"

#include "acsctl/cli/input.h"
#include "acsctl/families/family.h"
#include "acsctl/reader/escape.h"

enum {
    USUAL_BEEP_US = 100 * MICROSECONDS_PER_MS,
    BEEP_STEP_US = 10 * MICROSECONDS_PER_MS,
    LONGEST_BEEP_US = UINT8_MAX * BEEP_STEP_US,
};

static uint32_t count;

static enum exit_code beep(struct device *device, void *argument)
{
    uint8_t steps = *(const uint8_t *)argument;
    struct buffer reply = BUFFER_OF(REPLY_SIZE);
    struct error error;
    bool repeated = count > 1;

    if (device->info.family == FAMILY_UNKNOWN)
        return fail(NOT_ON_THIS_MODEL, "this reader has no buzzer that acsctl knows");
    if (repeated && !family_table_of(device->info.family)->repeats_beeps)
        return fail(NOT_ON_THIS_MODEL, "the %s cannot repeat a beep", device->info.model);

    struct bytes command = repeated ? BYTES(0xE0, 0, 0, 0x28, 3, steps, steps, (uint8_t)count)
                                    : BYTES(0xE0, 0, 0, 0x28, 1, steps);

    return escape_ask(device, command, repeated ? ANY_SIZE : 1, &reply, &error)
               ? DONE
               : error_report(&error);
}

static enum exit_code run_beep(const struct command_line *line)
{
    uint64_t length = USUAL_BEEP_US;
    char typed[NAME_SIZE] = "";

    /* The unit may be a word of its own. */
    for (int i = 0; i < line->arg_count; i++)
        text_append(typed, sizeof(typed), "%s%s", i > 0 ? " " : "", line->args[i]);
    if (line->arg_count > 0 && (!duration_parse(typed, "ms", &length) ||
                                length < MICROSECONDS_PER_MS || length > LONGEST_BEEP_US))
        return fail(BAD_INPUT, "a beep lasts 1 to 2550 milliseconds, not \"%s\"", EXCERPT(typed));
    if (count > UINT8_MAX)
        return fail(BAD_INPUT, "a reader beeps at most 255 times");

    uint8_t steps = (uint8_t)((length + BEEP_STEP_US - 1) / BEEP_STEP_US);

    return with_device(&line->reader, beep, &steps);
}

const struct command command_beep = {
    .name = "beep",
    .arguments = "[TIME]",
    .max_args = 2,
    .purpose = "Sound the buzzer",
    .options = OPTIONS(READER_OPTION, COUNT_OPTION(&count, "beep this often")),
    .examples = EXAMPLES("beep 200ms", "beep --count 3"),
    .run = run_beep,
};
