/* acsctl led. */
#include "acsctl/commands/commands.h"

#include "acsctl/families/reference.h"
#include "acsctl/settings/changes.h"
#include "acsctl/settings/showing.h"

#include <string.h>

struct switching {
    const struct setting *leds;
    uint64_t lit;
    /* The colours that have been named since the last "on" or "off". */
    uint64_t named;
};

static void switch_leds(struct switching *switching, uint64_t leds, bool on)
{
    switching->lit = on ? switching->lit | leds : switching->lit & ~leds;
}

static enum exit_code parse_colours(const struct setting *leds, const char *text, uint64_t *bits)
{
    struct value value;

    if (setting_parse(leds, text, &value)) {
        *bits = value.bits;
        return DONE;
    }
    return fail(NOT_ON_THIS_MODEL, "this reader has no LED \"%s\"; it has %s%s", EXCERPT(text),
                setting_format(leds, &(struct value){.bits = leds->mask}).text,
                setting_near_value(leds, text).hint);
}

/*
 * COLOUR=on and COLOUR=off stand alone. A bare "on" or "off" is for the colours before it, or for
 * all if there are none. A colour that neither follows is switched on.
 */
static enum exit_code take_word(struct switching *switching, const char *word)
{
    const char *equals = strchr(word, '=');
    uint64_t bits = 0;
    bool on = true;

    if (text_to_flag(word, &on)) {
        switch_leds(switching, switching->named != 0 ? switching->named : switching->leds->mask,
                    on);
        switching->named = 0;
        return DONE;
    }
    if (equals != NULL && !text_to_flag(equals + 1, &on))
        return fail(BAD_INPUT, "an LED is on or off, not \"%s\"", EXCERPT(equals + 1));
    enum exit_code exit_code =
        parse_colours(switching->leds, TEXT("%.*s", (int)strcspn(word, "="), word), &bits);

    switch_leds(switching, bits, on);
    switching->named = equals != NULL ? 0 : switching->named | bits;
    return exit_code;
}

static enum exit_code switch_as_told(struct device *device, const struct command_line *line)
{
    struct switching switching = {0};
    struct reading now;
    enum exit_code exit_code = setting_find(device->info.family, "", "leds", &switching.leds);

    if (exit_code != DONE)
        return exit_code;
    switching.leds = setting_variant_on(device, switching.leds);
    if (!setting_read(device, switching.leds, &now))
        return error_report(&now.error);
    switching.lit = now.value.bits & switching.leds->mask;
    for (int i = 0; i < line->arg_count && exit_code == DONE; i++)
        exit_code = take_word(&switching, line->args[i]);
    if (exit_code != DONE)
        return exit_code;
    return changes_make_one(device, switching.leds, switching.lit, line);
}

static enum exit_code led(struct device *device, void *argument)
{
    const struct command_line *line = argument;
    struct command_line get_leds = {.args = (char *[]){"leds"}, .arg_count = 1, .json = line->json};

    if (line->arg_count == 0)
        return settings_show(device, &get_leds);
    return switch_as_told(device, line);
}

static enum exit_code run_led(const struct command_line *line)
{
    if (line->arg_count > 0 && line->json)
        return fail(BAD_INPUT, "--json goes with `acsctl led` on its own");
    return with_device(&line->reader, led, (void *)line);
}

static void complete_led(char *const *args, int count, const char *partial)
{
    (void)args, (void)count;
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
    .options = OPTIONS(READER_OPTION, JSON_OPTION),
    .examples = EXAMPLES("led green on", "led red=off blue=on"),
    .complete = complete_led,
    .run = run_led,
};
