#include "acsctl/feedback/leds.h"

#include <string.h>

static void switch_leds(struct led_change *change, uint64_t leds, bool on)
{
    change->named |= leds;
    if (on)
        change->switched_on |= leds;
    else
        change->switched_on &= ~leds;
}

static enum exit_code reject_colours(const struct setting *leds, const char *text)
{
    return fail(NOT_ON_THIS_MODEL, "this reader has no LED \"%s\"; it has %s%s", EXCERPT(text),
                setting_format(leds, &(struct value){.bits = leds->mask}).text,
                setting_near_value(leds, text).hint);
}

/*
 * COLOUR=on and COLOUR=off stand alone. A bare "on" or "off" is for the colours before it, which
 * are `pending`, or for all if there are none. A colour that neither follows is switched on.
 */
static enum exit_code take_word(struct led_change *change, const char *word, uint64_t *pending)
{
    const char *equals = strchr(word, '=');
    struct text colours = text_of("%.*s", (int)strcspn(word, "="), word);
    struct value value;
    bool on = true;

    if (text_to_flag(word, &on)) {
        switch_leds(change, *pending != 0 ? *pending : change->setting->mask, on);
        *pending = 0;
        return DONE;
    }
    if (equals != NULL && !text_to_flag(equals + 1, &on))
        return fail(BAD_INPUT, "an LED is on or off, not \"%s\"", EXCERPT(equals + 1));
    if (!setting_parse(change->setting, colours.text, &value))
        return reject_colours(change->setting, colours.text);
    switch_leds(change, value.bits, on);
    *pending = equals != NULL ? 0 : *pending | value.bits;
    return DONE;
}

enum exit_code led_change_plan(struct device *device, char *const *words, int count,
                               struct led_change *change)
{
    const struct setting *leds = NULL;
    struct reading now;
    uint64_t pending = 0;
    enum exit_code exit_code = setting_find(device->info.family, "", "leds", &leds);

    if (exit_code != DONE)
        return exit_code;
    *change = (struct led_change){.setting = setting_variant_on(device, leds)};
    if (!setting_read(device, change->setting, &now))
        return error_report(&now.error);
    change->lit_before = now.value.bits & change->setting->mask;
    for (int i = 0; i < count && exit_code == DONE; i++)
        exit_code = take_word(change, words[i], &pending);
    return exit_code;
}
