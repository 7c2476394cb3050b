/* Checks of powering a card, and of the first command after that. */
#include "acsctl/selftest/checks.h"

#include "common/card/atr.h"
#include "common/card/storage_card.h"

enum {
    CYCLES = 3
};

void check_power_cycle(struct sitting *sitting)
{
    instant began = clock_now();

    for (int i = 0; i < 2 * CYCLES; i++) {
        bool cold = i % 2 == 0;
        LONG error = session_reset(sitting->session, cold ? SCARD_UNPOWER_CARD : SCARD_RESET_CARD);

        if (error != SCARD_S_SUCCESS) {
            sitting_fail(sitting, cold ? "a cold reset" : "a warm reset", error);
            return;
        }
    }

    int took_ms = clock_ms_since(began);

    if (sitting_kept_card(sitting, "keeping the card through its resets"))
        sitting_record(sitting, CONFIRMED, "%d cold and %d warm resets in %d ms", CYCLES, CYCLES,
                       took_ms);
}

static bool takes_apdus(const struct sitting *sitting)
{
    struct atr atr;

    atr_parse(sitting_atr(sitting), &atr);
    return !bytes_start_with(atr.historical, STORAGE_CARD_PREFIX);
}

static LONG send_first_command(const struct sitting *sitting)
{
    struct uid uid;

    return takes_apdus(sitting) ? session_select_nothing(sitting->session)
                                : session_get_uid(sitting->session, &uid);
}

/* False if the reset fails. `error` is the command's. */
static bool reset_and_send(struct sitting *sitting, int pause_ms, LONG *error)
{
    if (session_reset(sitting->session, SCARD_UNPOWER_CARD) != SCARD_S_SUCCESS)
        return false;
    clock_sleep(pause_ms);
    *error = send_first_command(sitting);
    return true;
}

void check_apdu_after_power_on(struct sitting *sitting)
{
    const char *command = takes_apdus(sitting) ? "SELECT" : "Get UID";
    LONG error = SCARD_S_SUCCESS;

    /* Some cards answer no APDU at all, which says nothing about the reader. */
    if (!reset_and_send(sitting, PAUSE_MS, &error) || error != SCARD_S_SUCCESS) {
        sitting_record(sitting, NOT_TRIED, "%s fails even after a pause", command);
        return;
    }
    for (int i = 0; i < CYCLES && error == SCARD_S_SUCCESS; i++) {
        if (!reset_and_send(sitting, 0, &error)) {
            sitting_record(sitting, NOT_TRIED, "a reset failed");
            return;
        }
    }
    if (error == SCARD_S_SUCCESS)
        sitting_record(sitting, CONFIRMED, "%s was answered at once, %d times", command, CYCLES);
    else
        sitting_fail(sitting, "a command with no pause before it", error);
}

void check_uid_before_protocol(struct sitting *sitting)
{
    struct uid uid;

    clock_sleep(PAUSE_MS);
    if (session_get_uid(sitting->session, &uid) != SCARD_S_SUCCESS) {
        sitting_record(sitting, NOT_TRIED, "Get UID fails even with a protocol");
        return;
    }
    if (session_reset_raw(sitting->session) != SCARD_S_SUCCESS) {
        sitting_record(sitting, NOT_TRIED, "a reset failed");
        return;
    }
    clock_sleep(PAUSE_MS);

    LONG error = session_get_uid(sitting->session, &uid);

    if (error == SCARD_S_SUCCESS)
        sitting_record(sitting, CONFIRMED, "a raw Get UID gave %zu bytes", uid.size);
    else
        sitting_fail(sitting, "a raw Get UID", error);
}
