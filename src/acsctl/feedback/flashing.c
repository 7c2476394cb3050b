#include "acsctl/feedback/flashing.h"

#include "acsctl/feedback/leds.h"
#include "acsctl/settings/writing.h"
#include "acsctl/taps/claim.h"

enum {
    /* A green light that stays on misleads, so the LEDs are put back even after a long reading. */
    PUT_BACK_WITHIN_MS = 30000
};

/* A second flash would take the first one's light for what it must put back. */
static bool await_other_flashes(const struct device *device)
{
    instant deadline = clock_in(BUSY_WAIT_MS);

    while (!reader_claim(&device->info, "flash")) {
        if (clock_passed(deadline))
            return false;
        clock_sleep(TURN_POLL_MS);
    }
    return true;
}

/* The LEDs that are not named are read anew, since another program may have switched them. */
static bool write_named(struct device *device, const struct led_change *change, uint64_t wanted,
                        struct error *error)
{
    struct reading now;

    escape_forget_replies(device);
    if (!setting_read(device, change->setting, &now)) {
        *error = now.error;
        return false;
    }
    now.value.bits = led_change_merge(change, now.value.bits, wanted);
    return register_write(device, change->setting->reg, &now.value, error) == WRITE_TAKEN;
}

/* A connection that stayed open would make pcscd refuse other programs' exclusive ones. */
static bool show(struct device *device, const struct led_change *change, uint64_t wanted,
                 struct error *error)
{
    bool is_shown = write_named(device, change, wanted, error);

    device_disconnect(device);
    return is_shown;
}

/* False if a signal has come. That stays pending, and takes effect once signals are restored. */
static bool pause_for(uint32_t ms)
{
    struct timespec length = {.tv_sec = (time_t)(ms / 1000),
                              .tv_nsec = (long)(ms % 1000) * 1000000};
    sigset_t signals;

    signals_that_end(&signals);

    int number = sigtimedwait(&signals, NULL, &length);

    if (number < 0)
        return true;
    (void)raise(number);
    return false;
}

static bool blink(struct device *device, const struct led_change *change,
                  const struct flashes *flashes, struct error *error)
{
    uint64_t phases = 2 * (uint64_t)flashes->count - 1;
    uint64_t wanted = change->switched_on;

    for (uint64_t phase = 0; phase < phases; phase++) {
        if (!show(device, change, wanted, error))
            return false;
        if (!pause_for(flashes->length_ms))
            break;
        wanted = ~wanted;
    }
    return true;
}

static bool put_back(struct device *device, const struct led_change *change, struct error *error)
{
    instant deadline = clock_in(PUT_BACK_WITHIN_MS);

    do {
        device->slots[0].busy = false;
        if (show(device, change, change->lit_before, error))
            return true;
    } while (device->slots[0].busy && !clock_passed(deadline));
    return false;
}

enum exit_code leds_flash(struct device *device, const struct flashes *flashes)
{
    struct led_change change;
    struct error error;
    sigset_t signals_before;

    if (!await_other_flashes(device))
        return fail(NO_READER, "another acsctl is flashing the LEDs of the %s", device->info.model);

    enum exit_code exit_code =
        led_change_plan(device, flashes->words, flashes->word_count, &change);

    if (exit_code != DONE)
        return exit_code;
    signals_block(&signals_before);
    if (!blink(device, &change, flashes, &error))
        exit_code = error_report(&error);
    if (!put_back(device, &change, &error))
        exit_code = fail(error.exit_code, "the LEDs could not be put back: %s", error.text);
    signals_restore(&signals_before);
    return exit_code;
}
