/* acsctl led. */
#include "acsctl/commands/commands.h"

#include "acsctl/families/reference.h"
#include "acsctl/feedback/flashing.h"
#include "acsctl/feedback/leds.h"
#include "acsctl/settings/changes.h"
#include "acsctl/settings/showing.h"

#include <string.h>

enum {
    USUAL_FLASH_MS = 250
};

/* What --for and --count say, or 0. */
static uint32_t length_ms;
static uint32_t count;

static enum exit_code show_leds(struct device *device, void *argument)
{
    const struct command_line *line = argument;
    struct command_line get_leds = {.args = (char *[]){"leds"}, .arg_count = 1, .json = line->json};

    return settings_show(device, &get_leds);
}

static enum exit_code switch_leds(struct device *device, void *argument)
{
    const struct command_line *line = argument;
    struct led_change change;
    enum exit_code exit_code = led_change_plan(device, line->args, line->arg_count, &change);

    if (exit_code != DONE)
        return exit_code;

    uint64_t lit = led_change_merge(&change, change.lit_before, change.switched_on);

    return changes_make_one(device, change.setting, lit, line);
}

static enum exit_code flash_leds(struct device *device, void *argument)
{
    const struct command_line *line = argument;
    struct flashes flashes = {.words = line->args,
                              .word_count = line->arg_count,
                              .length_ms = length_ms > 0 ? length_ms : USUAL_FLASH_MS,
                              .count = count > 0 ? count : 1};

    return leds_flash(device, &flashes);
}

static enum exit_code run_led(const struct command_line *line)
{
    bool is_flash = length_ms > 0 || count > 0;

    if (line->arg_count == 0 && is_flash)
        return fail(BAD_INPUT, "--for and --count need a colour, or on or off");
    if (line->arg_count == 0)
        return with_device(&line->reader, show_leds, (void *)line);
    if (line->json)
        return fail(BAD_INPUT, "--json goes with `acsctl led` on its own");
    if (is_flash)
        return with_device(&line->reader, flash_leds, (void *)line);
    return with_device(&line->reader, switch_leds, (void *)line);
}

static void complete_led(char *const *args, int arg_count, const char *partial)
{
    (void)args, (void)arg_count;
    if (strchr(partial, '=') == NULL)
        reference_offer_values("leds");
    print_line("on");
    print_line("off");
}

const struct command command_led = {
    .name = "led",
    .arguments = "[COLOUR...] [on|off]",
    .max_args = INT_MAX,
    .purpose = "Show or switch the LEDs",
    .options = OPTIONS(
        READER_OPTION, JSON_OPTION,
        OPTION("for", 0, "TIME", parse_timeout, &length_ms, "put the LEDs back after this long"),
        COUNT_OPTION(&count, "blink this often, and put the LEDs back")),
    .examples = EXAMPLES("led green on", "led red=off blue=on", "led green --for 500ms",
                         "led red --count 3"),
    .complete = complete_led,
    .run = run_led,
};
