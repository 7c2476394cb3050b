/* acsctl beep and acsctl led. */
#include "acsctl/commands/commands.h"

#include "acsctl/readers/escape.h"
#include "acsctl/settings/changes.h"

#include <string.h>

enum {
    USUAL_BEEP_MS = 100,
    BEEP_STEP_MS = 10,
};

static enum outcome beep(struct device *device, const struct request *request, void *unused)
{
    uint8_t storage[REPLY_SIZE];
    struct buffer reply = BUFFER_OVER(storage);
    uint32_t ms = USUAL_BEEP_MS;

    (void)unused;
    if (request->word_count > 0 &&
        !text_to_number(request->words[0], 1, BEEP_STEP_MS * UINT8_MAX, &ms))
        return fail(BAD_INPUT, "a beep lasts 1 to 2550 milliseconds, not \"%s\"",
                    request->words[0]);
    if (request->count > UINT8_MAX)
        return fail(BAD_INPUT, "a reader beeps at most 255 times");
    if (device->family == FAMILY_UNKNOWN)
        return fail(NOT_ON_THIS_MODEL, "this reader has no buzzer that acsctl knows");

    uint8_t steps = (uint8_t)((ms + BEEP_STEP_MS - 1) / BEEP_STEP_MS);

    if (request->count <= 1)
        return escape_ask(device, BYTES(0xE0, 0, 0, 0x28, 1, steps), 1, &reply);
    if (!manual_of(device->family)->repeats_beeps)
        return fail(NOT_ON_THIS_MODEL, "the %s cannot repeat a beep", device->model);
    return escape_ask(device, BYTES(0xE0, 0, 0, 0x28, 3, steps, steps, (uint8_t)request->count),
                      ANY_SIZE, &reply);
}

enum outcome command_beep(const struct request *request)
{
    return with_device(request, beep, NULL);
}

/* COLOUR=on, COLOUR=off, COLOUR for short, or off for all of them. */
static enum outcome switch_leds(const struct setting *leds, const char *word, uint64_t *lit)
{
    const char *equals = strchr(word, '=');
    char colour[NAME_SIZE];
    uint64_t bits = 0;
    bool on = true;

    if (text_same_name(word, "off")) {
        *lit = 0;
        return DONE;
    }
    text_format(colour, sizeof(colour), "%.*s", (int)strcspn(word, "="), word);
    if (equals != NULL && !text_to_flag(equals + 1, &on))
        return fail(BAD_INPUT, "an LED is on or off, not \"%s\"", equals + 1);
    if (!setting_parse(leds, colour, &bits)) {
        char colours[VALUE_TEXT_SIZE];

        setting_format(leds, leds->mask, colours, sizeof(colours));
        return fail(NOT_ON_THIS_MODEL, "this reader has no LED \"%s\"; it has %s", colour, colours);
    }
    *lit = on ? *lit | bits : *lit & ~bits;
    return DONE;
}

static enum outcome led(struct device *device, const struct request *request, void *unused)
{
    struct changes changes = {.count = 1};
    struct change *change = &changes.list[0];
    struct reading now = {0};
    enum outcome outcome = setting_find(device->family, "", "leds", &change->setting);

    (void)unused;
    if (outcome == DONE)
        outcome = setting_read(device, change->setting, &now);
    change->value = now.value;
    for (int i = 0; i < request->word_count && outcome == DONE; i++)
        outcome = switch_leds(change->setting, request->words[i], &change->value);
    return outcome == DONE ? changes_make(device, &changes, request) : outcome;
}

enum outcome command_led(const struct request *request)
{
    struct request reading = *request;

    if (request->word_count > 0)
        return request->json ? fail(BAD_INPUT, "--json goes with `acsctl led` on its own")
                             : with_device(request, led, NULL);
    reading.words = (char *[]){"leds"};
    reading.word_count = 1;
    return command_get(&reading);
}
