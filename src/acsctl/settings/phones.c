#include "acsctl/settings/phones.h"

#include "acsctl/settings/reading.h"

#include <string.h>

/*
 * A frame for passes ends in its mode: 00 pass or payment, 01 both, 02 pass
 * only, 03 payment only.
 */
#define PASS_FRAME_START BYTES(0x01, 0x00, 0x00)
#define PASS_ONLY_FRAME "01000002"

enum {
    PASS_FRAME_SIZE = 4,
    MODE_PAYMENT_ONLY = 0x03,
};

struct obstacles {
    struct text causes;
    /* Each has a space before it. */
    struct text assignments;
};

static void assign(struct obstacles *obstacles, const struct setting *setting, const char *value)
{
    text_append(obstacles->assignments.text, sizeof(obstacles->assignments.text), " %s=%s",
                setting->name, value);
}

/* NULL if the model lacks the setting, or the reader does not give it. */
static const struct setting *read_named(struct device *device, const char *name,
                                        struct reading *reading)
{
    const struct setting *setting = setting_named(device->info.family, name);

    if (setting == NULL || !setting_is_readable(device, setting))
        return NULL;
    return setting_read(device, setting, reading) ? setting : NULL;
}

/* The bits of this model's card types whose names begin so. Some have a FeliCa for each speed. */
static uint64_t type_bits(const struct device *device, const char *name)
{
    const struct setting *types = setting_named(device->info.family, "card-types");
    uint64_t bits = 0;

    if (types == NULL)
        return 0;
    FOR_EACH_CHOICE (type, types) {
        if (text_starts_with(type->name, name))
            bits |= type->value;
    }
    return bits & setting_mask_on(device, types);
}

bool can_send_apple_frame(const struct device *device)
{
    return type_bits(device, "vas") != 0;
}

static void check_polling(struct device *device, struct obstacles *obstacles)
{
    struct reading reading;
    const struct setting *polling = read_named(device, "polling", &reading);

    if (polling == NULL || strcmp(reading.text, "off") != 0)
        return;
    text_list(&obstacles->causes, "polling is off");
    assign(obstacles, polling, "on");
}

/* The other card types stay as they are, since the same reader may take badges. */
static void check_card_types(struct device *device, struct phone_concerns concerns,
                             struct obstacles *obstacles)
{
    uint64_t type_a = type_bits(device, "iso14443a");
    uint64_t vas = 0;
    uint64_t felica = 0;
    struct reading reading;
    const struct setting *types = read_named(device, "card-types", &reading);

    if (types == NULL)
        return;
    if (concerns.apple_frame)
        vas = type_bits(device, "vas");
    if (concerns.felica)
        felica = type_bits(device, "felica");

    uint64_t now = reading.value.bits & types->mask;
    struct value mended = {.bits = (now | type_a | vas) & ~felica};

    if (type_a & ~now)
        text_list(&obstacles->causes, "card-types lacks iso14443a");
    if (vas & ~now)
        text_list(&obstacles->causes, "card-types lacks vas (which wakes an iPhone)");
    if (felica & now)
        text_list(&obstacles->causes, "card-types has FeliCa (which an Android phone may pose as)");
    if (mended.bits != now)
        assign(obstacles, types, setting_format(types, &mended).text);
}

static bool asks_for_passes(struct bytes frame)
{
    return frame.size == PASS_FRAME_SIZE && bytes_start_with(frame, PASS_FRAME_START) &&
           frame.data[PASS_FRAME_SIZE - 1] < MODE_PAYMENT_ONLY;
}

static void check_frame(struct device *device, struct obstacles *obstacles)
{
    struct reading reading;
    const struct setting *frame = read_named(device, "wallet-polling-frame", &reading);

    if (frame == NULL ||
        asks_for_passes((struct bytes){reading.value.frame, reading.value.frame_size}))
        return;
    text_list(&obstacles->causes, "wallet-polling-frame does not ask an iPhone for a pass");
    assign(obstacles, frame, PASS_ONLY_FRAME);
}

struct text phone_settings_advice(struct device *device, struct phone_concerns concerns)
{
    struct obstacles obstacles = {0};

    check_polling(device, &obstacles);
    check_card_types(device, concerns, &obstacles);
    if (concerns.apple_frame)
        check_frame(device, &obstacles);
    if (obstacles.causes.text[0] == '\0')
        return (struct text){""};
    return text_of("phones may not answer the %s, as %s; run `acsctl --reader %s set%s`",
                   device->info.model, obstacles.causes.text, device->info.port,
                   obstacles.assignments.text);
}
