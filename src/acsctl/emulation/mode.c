/* Turning a reader into a tag and back, in the order that its family is known to survive. */
#include "acsctl/emulation/emulation.h"

#include "acsctl/reader/emulation_state.h"
#include "acsctl/settings/writing.h"

enum {
    READER_MODE = 0x00,
    /* The wait after switching polling off with which an ACR1252U was seen not to hang. */
    POLLING_STOPS_WITHIN_MS = 1000,
};

struct switching {
    struct device *device;
    /* The family can hang if its mode changes while it polls. */
    bool needs_polling_off;
    /* Polling is off by acsctl's doing, now or at an earlier `emulate`. */
    bool must_restore_polling;
    bool is_polling;
    sigset_t signals_before;
};

static bool send_mode(struct device *device, uint8_t mode, bool stored, struct error *error)
{
    struct bytes command = BYTES(0xE0, 0, stored ? 0x01 : 0x00, 0x40, 3, mode, 0, 0);
    struct buffer data = BUFFER_OF(REPLY_SIZE);

    if (!escape_ask(device, command, 3, &data, error))
        return false;
    if (data.data[0] != mode)
        return escape_odd_reply(device, command, buffer_bytes(&data), error);
    return true;
}

static bool enter_mode(struct device *device, uint8_t mode, struct error *error)
{
    return send_mode(device, mode, false, error);
}

/* Firmware that refuses to store a mode most likely has none stored, so that is no failure. */
static void clear_stored_mode(struct device *device)
{
    struct error error;

    if (family_table_of(device->info.family)->stores_emulation_mode &&
        !send_mode(device, READER_MODE, true, &error))
        note("a stored emulation mode, if there is one, was not cleared: %s", error.text);
}

static bool read_polling(struct device *device, struct reading *reading, bool *on,
                         struct error *error)
{
    const struct setting *polling = setting_named(device->info.family, "polling");

    escape_forget_replies(device);
    setting_read(device, polling, reading);
    *on = (reading->value.bits & polling->mask) != 0;
    *error = reading->error;
    return reading->known;
}

static bool switch_polling(struct device *device, bool on, struct error *error)
{
    const struct setting *polling = setting_named(device->info.family, "polling");
    struct reading reading;
    bool is_on = false;

    if (!read_polling(device, &reading, &is_on, error))
        return false;
    if (is_on == on)
        return true;
    reading.value.bits ^= polling->mask;
    if (register_write(device, polling->reg, &reading.value, error) != WRITE_TAKEN ||
        !read_polling(device, &reading, &is_on, error))
        return false;
    if (is_on != on)
        return error_set(error, READER_FAILED, "the %s did not switch polling %s",
                         device->info.model, on ? "on" : "off");
    return true;
}

static bool begin(struct switching *switching, struct device *device, struct error *error)
{
    struct emulation_state state;
    struct reading reading;

    *switching = (struct switching){
        .device = device,
        .needs_polling_off = family_table_of(device->info.family)->emulation_needs_polling_off};
    if (!escape_prepare(device, 0, error) ||
        (switching->needs_polling_off &&
         !read_polling(device, &reading, &switching->is_polling, error)))
        return false;
    emulation_state_load(device, &state);
    switching->must_restore_polling = switching->is_polling || state.polling_was_on;
    /* An interruption half way would leave the reader blind, so it takes effect at the end. */
    signals_block(&switching->signals_before);
    return true;
}

static enum exit_code end(const struct switching *switching, enum exit_code exit_code)
{
    signals_restore(&switching->signals_before);
    return exit_code;
}

/* This waits even if polling is off already, since it may have been off for only a moment. */
static bool stop_polling(const struct switching *switching, struct error *error)
{
    if (!switching->needs_polling_off)
        return true;
    if (!switch_polling(switching->device, false, error))
        return false;
    clock_sleep(POLLING_STOPS_WITHIN_MS);
    return true;
}

static enum exit_code restore_polling(const struct switching *switching)
{
    struct error error;

    if (!switching->must_restore_polling || switch_polling(switching->device, true, &error))
        return DONE;
    error_report(&error);
    return fail(
        error.exit_code,
        "polling may still be off; run `acsctl --reader %s emulate off` once the reader answers",
        switching->device->info.port);
}

static bool write_and_enter(const struct switching *switching, struct emulated_tag *tag,
                            struct error *error)
{
    /* The way from one kind of tag to the other leads through reader mode. */
    if (!enter_mode(tag->device, READER_MODE, error))
        return false;
    if (switching->needs_polling_off && emulated_tag_write(tag, error))
        return enter_mode(tag->device, tag->mode, error);
    /*
     * The manuals enter the mode first. An ACR1252U that refuses the writes in reader mode gets
     * that order too, since one unit was seen to take them as a tag.
     */
    if (tag->device->silences > 0 || !enter_mode(tag->device, tag->mode, error))
        return false;
    return emulated_tag_write(tag, error);
}

static void remember(const struct switching *switching)
{
    struct error error;

    if (!emulation_state_save(switching->device, switching->must_restore_polling, &error))
        note("%s; %s", error.text,
             switching->must_restore_polling
                 ? "after `acsctl emulate off`, run `acsctl set polling=on`"
                 : "`acsctl doctor` will not know of the tag");
}

enum exit_code emulation_start(struct emulated_tag *tag)
{
    struct switching switching;
    struct error error;

    if (!begin(&switching, tag->device, &error))
        return error_report(&error);
    remember(&switching);

    bool may_change_mode = stop_polling(&switching, &error);

    if (may_change_mode && write_and_enter(&switching, tag, &error))
        return end(&switching, DONE);

    enum exit_code exit_code = error_report(&error);
    bool is_reader = !may_change_mode || enter_mode(tag->device, READER_MODE, &error);

    if (!is_reader)
        note("the %s may be left as a tag; run `acsctl emulate off`", tag->device->info.model);
    if (restore_polling(&switching) == DONE && is_reader)
        emulation_state_remove(tag->device);
    return end(&switching, exit_code);
}

enum exit_code emulation_stop(struct device *device)
{
    struct switching switching;
    struct error error;
    enum exit_code exit_code = DONE;

    if (!begin(&switching, device, &error))
        return error_report(&error);
    if (!stop_polling(&switching, &error) || !enter_mode(device, READER_MODE, &error))
        exit_code = error_report(&error);
    else
        clear_stored_mode(device);
    exit_code = first_failure(exit_code, restore_polling(&switching));
    if (exit_code == DONE)
        emulation_state_remove(device);
    if (exit_code == DONE && switching.needs_polling_off && !switching.must_restore_polling)
        note("polling stays off, since acsctl knows of no time when it was on; `acsctl set "
             "polling=on` makes the reader see cards");
    return end(&switching, exit_code);
}
