#include "acsctl/selftest/run.h"

#include "common/card/card_name.h"

#include <stdio.h>
#include <string.h>

enum {
    LOOK_EVERY_MS = 20,
    /* Longer than a notification takes, and than the driver waits before it asks again. */
    AFTERMATH_MS = 400,
    /*
     * A connect that waits for a transaction looks every 100 ms. It must be through before the next
     * check begins, since pcscd does not look again and the newcomer's card would be reset.
     */
    LET_OTHERS_IN_MS = 300,
    EVENT_COUNT_SHIFT = 16,
};

bool trial_has_slot(const struct trial *trial, size_t position, enum slot_role role)
{
    const struct device_slot *slot = &trial->device->slots[position];

    return slot->name[0] != '\0' && strcmp(slot->type, slot_role_name(role)) == 0;
}

SCARD_READERSTATE trial_state(const struct trial *trial, size_t position)
{
    return slot_state(trial->device->survey->context, trial->device->slots[position].name);
}

static bool await_flags(const struct trial *trial, size_t position, DWORD flags, bool set, int ms)
{
    instant deadline = clock_in(ms);

    while (((trial_state(trial, position).dwEventState & flags) != 0) != set) {
        if (clock_passed(deadline))
            return false;
        clock_sleep(LOOK_EVERY_MS);
    }
    return true;
}

bool trial_await(const struct trial *trial, size_t position, bool card, int ms)
{
    return await_flags(trial, position, SCARD_STATE_PRESENT, card, ms);
}

bool state_has_card(const SCARD_READERSTATE *state)
{
    return state->dwEventState & SCARD_STATE_PRESENT && state->cbAtr > 0;
}

DWORD state_events(const SCARD_READERSTATE *state)
{
    return state->dwEventState >> EVENT_COUNT_SHIFT;
}

/* NULL if there is none. */
static const char *obstacle(struct sitting *sitting)
{
    struct trial *trial = sitting->trial;
    size_t position = sitting->position;

    if (!trial_await(trial, position, true, trial->shaken[position] ? SHOWN_WITHIN_MS : 0))
        return "no card";
    if (!await_flags(trial, position, SCARD_STATE_INUSE | SCARD_STATE_EXCLUSIVE, false,
                     trial->in_use[position] ? 0 : HELD_WAIT_MS)) {
        trial->in_use[position] = true;
        return HELD_BY_ANOTHER;
    }
    sitting->state = trial_state(trial, position);
    return state_has_card(&sitting->state) ? NULL : "the card is mute";
}

void sitting_run(struct trial *trial, enum check check, size_t position,
                 void (*run)(struct sitting *sitting))
{
    struct device_slot *slot = &trial->device->slots[position];
    struct sitting sitting = {
        .trial = trial, .check = check, .position = position, .session = &slot->connection};

    device_disconnect(trial->device);

    const char *reason = obstacle(&sitting);

    if (reason != NULL) {
        record(&trial->verdicts, check, NOT_TRIED, "slot %zu: %s", position, reason);
        return;
    }

    LONG error = session_open(sitting.session, slot->name);

    slot->held = false;
    if (error == SCARD_S_SUCCESS)
        run(&sitting);
    else if (error == SCARD_E_SHARING_VIOLATION)
        sitting_record(&sitting, NOT_TRIED, HELD_BY_ANOTHER);
    else if (check == CHECK_POWER_CYCLE)
        sitting_fail(&sitting, "connecting", error);
    else
        sitting_record(&sitting, NOT_TRIED, "connecting failed");
    session_close(sitting.session);
    clock_sleep(LET_OTHERS_IN_MS);
}

struct bytes sitting_atr(const struct sitting *sitting)
{
    return (struct bytes){sitting->state.rgbAtr, sitting->state.cbAtr};
}

void sitting_record(struct sitting *sitting, enum verdict verdict, const char *format, ...)
{
    char seen[NAME_SIZE];
    char card[2 * WORD_SIZE];
    va_list arguments;

    va_start(arguments, format);
    (void)vsnprintf(seen, sizeof(seen), format, arguments);
    va_end(arguments);
    card_describe(sitting_atr(sitting),
                  trial_has_slot(sitting->trial, sitting->position, ROLE_CONTACTLESS), card,
                  sizeof(card));
    record(&sitting->trial->verdicts, sitting->check, verdict, "slot %zu (%s): %s",
           sitting->position, card, seen);
}

void trial_await_aftermath(struct trial *trial, size_t position)
{
    clock_sleep(AFTERMATH_MS);
    trial->shaken[position] = trial_await(trial, position, true, SHOWN_WITHIN_MS);
}

void sitting_fail(struct sitting *sitting, const char *what, LONG error)
{
    struct trial *trial = sitting->trial;

    trial_await_aftermath(trial, sitting->position);
    if (trial->shaken[sitting->position] || trial->patience_ms > 0)
        sitting_record(sitting, CONTRADICTED, "%s failed: %s", what, pcsc_stringify_error(error));
    else
        sitting_record(sitting, NOT_TRIED, "the card left");
}

bool sitting_kept_card(struct sitting *sitting, const char *during)
{
    clock_sleep(AFTERMATH_MS);

    SCARD_READERSTATE now = trial_state(sitting->trial, sitting->position);
    bool kept = state_events(&now) == state_events(&sitting->state);

    if (!kept)
        sitting_fail(sitting, during, SCARD_W_REMOVED_CARD);
    return kept;
}
