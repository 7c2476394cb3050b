#include "acsctl/reader/buzzer.h"

#include "acsctl/reader/escape.h"

enum {
    STEP_MS = 10,
    ACR122_STEP_MS = 100,
    /* In the ACR122U's command: no LED changes, and the buzzer sounds in the first phase. */
    ACR122_KEEP_LEDS = 0x00,
    ACR122_BUZZ_IN_T1 = 0x01,
    /* The state of the LEDs follows it. */
    ACR122_SUCCESS = 0x90,
    /* The reply may come only after the last beep, and the driver must not give up before. */
    ACR122_LONGEST_S = 60,
};

static uint8_t steps_of(struct beeps beeps, uint32_t step_ms)
{
    return (uint8_t)((beeps.length_ms + step_ms - 1) / step_ms);
}

static bool sound_once(struct device *device, struct beeps beeps, struct error *error)
{
    struct bytes command = BYTES(0xE0, 0, 0, 0x28, 1, steps_of(beeps, STEP_MS));

    return escape_ask(device, command, 1, &BUFFER_OF(REPLY_SIZE), error);
}

static bool repeat(struct device *device, struct beeps beeps, struct error *error)
{
    uint8_t steps = steps_of(beeps, STEP_MS);
    struct bytes command = BYTES(0xE0, 0, 0, 0x28, 3, steps, steps, (uint8_t)beeps.count);

    return escape_ask(device, command, ANY_SIZE, &BUFFER_OF(REPLY_SIZE), error);
}

/* The ACM1252U's manual, 5.6.1. */
static bool repeat_as_acr122(struct device *device, struct beeps beeps, struct error *error)
{
    uint8_t steps = steps_of(beeps, ACR122_STEP_MS);
    struct bytes command = BYTES(0xFF, 0x00, 0x40, ACR122_KEEP_LEDS, 4, steps, steps,
                                 (uint8_t)beeps.count, ACR122_BUZZ_IN_T1);
    struct buffer reply = BUFFER_OF(REPLY_SIZE);

    if (2 * beeps.count * steps * ACR122_STEP_MS > ACR122_LONGEST_S * 1000)
        return error_set(error, NOT_ON_THIS_MODEL, "the %s beeps for at most %d s, with the pauses",
                         device->info.model, ACR122_LONGEST_S);
    if (escape_send(device, 0, command, &reply, error) != ESCAPE_ANSWERED)
        return false;
    if (!bytes_start_with(buffer_bytes(&reply), BYTES(ACR122_SUCCESS)))
        return escape_odd_reply(device, command, buffer_bytes(&reply), error);
    return true;
}

bool buzzer_sound(struct device *device, struct beeps beeps, struct error *error)
{
    if (device->info.family == FAMILY_UNKNOWN)
        return error_set(error, NOT_ON_THIS_MODEL, "this reader has no buzzer that acsctl knows");
    if (beeps.count <= 1)
        return sound_once(device, beeps, error);
    if (family_table_of(device->info.family)->repeats_beeps)
        return repeat(device, beeps, error);
    return repeat_as_acr122(device, beeps, error);
}
