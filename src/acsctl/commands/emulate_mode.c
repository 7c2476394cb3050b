#include "acsctl/commands/emulate_mode.h"

#include "acsctl/cli/signals.h"
#include "acsctl/reader/emulation_state.h"
#include "acsctl/settings/writing.h"

enum {
    READER_MODE = 0x00,
    /* The wait after switching polling off with which an ACR1252U was seen not to hang. */
    POLLING_STOPS_WITHIN_MS = 1000,
};

struct switching {
    struct device *device;
    /* The family needs polling off while its mode changes. */
    bool careful;
    /* Polling is off by acsctl's doing, now or at an earlier `emulate`. */
    bool owes_polling;
    bool is_polling;
    sigset_t signals_before;
};

static bool send_mode(struct device *device, uint8_t mode, bool stored, struct problem *problem)
{
    struct bytes command = BYTES(0xE0, 0, stored, 0x40, 3, mode, 0, 0);
    uint8_t storage[REPLY_SIZE];
    struct buffer data = BUFFER_OVER(storage);

    return escape_ask(device, command, 3, &data, problem) &&
           (data.data[0] == mode ||
            escape_odd_reply(device, command, buffer_bytes(&data), problem));
}

static bool enter_mode(struct device *device, uint8_t mode, struct problem *problem)
{
    return send_mode(device, mode, false, problem);
}

/* Firmware that refuses this most likely stores no mode, so the command does not fail by it. */
static void clear_stored_mode(struct device *device)
{
    struct problem problem;

    if (manual_of(device->facts.family)->stores_emulation_mode &&
        !send_mode(device, READER_MODE, true, &problem))
        note("a stored emulation mode, if there is one, was not cleared: %s", problem.text);
}

static bool read_polling(struct device *device, struct reading *reading, bool *on,
                         struct problem *problem)
{
    const struct setting *polling = setting_named(device->facts.family, "polling");

    escape_forget_replies(device);
    setting_read(device, polling, reading);
    *on = (reading->value.bits & polling->mask) != 0;
    *problem = reading->problem;
    return reading->known;
}

static bool switch_polling(struct device *device, bool on, struct problem *problem)
{
    const struct setting *polling = setting_named(device->facts.family, "polling");
    struct reading reading;
    bool is_on = false;

    if (!read_polling(device, &reading, &is_on, problem) || is_on == on)
        return reading.known;
    reading.value.bits ^= polling->mask;
    if (register_write(device, polling->reg, &reading.value, problem) != WRITE_TAKEN ||
        !read_polling(device, &reading, &is_on, problem))
        return false;
    return is_on == on || problem_set(problem, READER_FAILED, "the %s did not switch polling %s",
                                      device->facts.model, on ? "on" : "off");
}

static bool begin(struct switching *switching, struct device *device, struct problem *problem)
{
    struct emulation_record record;
    struct reading reading;

    *switching = (struct switching){
        .device = device, .careful = manual_of(device->facts.family)->emulation_needs_polling_off};
    if (!escape_prepare(device, 0, problem) ||
        (switching->careful && !read_polling(device, &reading, &switching->is_polling, problem)))
        return false;
    emulation_record_load(device, &record);
    switching->owes_polling = switching->is_polling || record.polling_was_on;
    /* An interruption half way would leave the reader blind, so it takes effect at the end. */
    interruptions_hold(&switching->signals_before);
    return true;
}

static enum outcome end(const struct switching *switching, enum outcome outcome)
{
    interruptions_allow(&switching->signals_before);
    return outcome;
}

/* It waits even if polling was off, since that may have been so for only a moment. */
static bool stop_polling(const struct switching *switching, struct problem *problem)
{
    if (!switching->careful)
        return true;
    if (!switch_polling(switching->device, false, problem))
        return false;
    clock_sleep(POLLING_STOPS_WITHIN_MS);
    return true;
}

static enum outcome restore_polling(const struct switching *switching)
{
    struct problem problem;

    if (!switching->owes_polling || switch_polling(switching->device, true, &problem))
        return DONE;
    problem_report(&problem);
    return fail(
        problem.outcome,
        "polling may still be off; run `acsctl --reader %s emulate off` once the reader answers",
        switching->device->facts.port);
}

static bool write_and_enter(const struct switching *switching, struct tag *tag,
                            struct problem *problem)
{
    /* The way from one kind of tag to the other leads through reader mode. */
    if (!enter_mode(tag->device, READER_MODE, problem))
        return false;
    if (switching->careful && tag_write(tag, problem))
        return enter_mode(tag->device, tag->mode, problem);
    /* The manuals' order. An ACR1252U that refuses the other may take the writes only like this. */
    return tag->device->silences == 0 && enter_mode(tag->device, tag->mode, problem) &&
           tag_write(tag, problem);
}

static void remember(const struct switching *switching)
{
    struct problem problem;

    if (!emulation_record_save(switching->device, switching->owes_polling, &problem))
        note("%s; %s", problem.text,
             switching->owes_polling ? "after `acsctl emulate off`, run `acsctl set polling=on`"
                                     : "`acsctl doctor` will not know of the tag");
}

enum outcome emulation_start(struct tag *tag)
{
    struct switching switching;
    struct problem problem;

    if (!begin(&switching, tag->device, &problem))
        return problem_report(&problem);
    remember(&switching);

    bool may_change_mode = stop_polling(&switching, &problem);

    if (may_change_mode && write_and_enter(&switching, tag, &problem))
        return end(&switching, DONE);

    enum outcome outcome = problem_report(&problem);
    bool is_reader = !may_change_mode || enter_mode(tag->device, READER_MODE, &problem);

    if (!is_reader)
        note("the %s may be left as a tag; run `acsctl emulate off`", tag->device->facts.model);
    if (restore_polling(&switching) == DONE && is_reader)
        emulation_record_remove(tag->device);
    return end(&switching, outcome);
}

enum outcome emulation_stop(struct device *device)
{
    struct switching switching;
    struct problem problem;
    enum outcome outcome = DONE;

    if (!begin(&switching, device, &problem))
        return problem_report(&problem);
    if (!stop_polling(&switching, &problem) || !enter_mode(device, READER_MODE, &problem))
        outcome = problem_report(&problem);
    else
        clear_stored_mode(device);
    outcome = first_failure(outcome, restore_polling(&switching));
    if (outcome == DONE)
        emulation_record_remove(device);
    if (outcome == DONE && switching.careful && !switching.owes_polling)
        note("polling stays off, since acsctl knows of no time when it was on; `acsctl set "
             "polling=on` makes the reader see cards");
    return end(&switching, outcome);
}
