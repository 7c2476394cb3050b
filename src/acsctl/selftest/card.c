/* Checks of powering a card, and of the first command after that. */
#include "acsctl/selftest/checks.h"

#include "common/card/atr.h"
#include "common/card/storage_card.h"

enum {
    CYCLES = 3
};

void check_power_cycle(struct card_check *card_check)
{
    instant began = clock_now();

    for (int i = 0; i < 2 * CYCLES; i++) {
        bool cold = i % 2 == 0;
        LONG rv = session_reset(card_check->session, cold ? SCARD_UNPOWER_CARD : SCARD_RESET_CARD);

        if (rv != SCARD_S_SUCCESS) {
            card_check_fail(card_check, cold ? "a cold reset" : "a warm reset", rv);
            return;
        }
    }

    int took_ms = clock_ms_since(began);

    if (card_check_kept_card(card_check, "keeping the card through its resets"))
        card_check_record(card_check, CONFIRMED, "%d cold and %d warm resets in %d ms", CYCLES,
                          CYCLES, took_ms);
}

static bool takes_apdus(const struct card_check *card_check)
{
    struct atr atr;

    atr_parse(card_check_atr(card_check), &atr);
    return !bytes_start_with(atr.historical, STORAGE_CARD_PREFIX);
}

static LONG send_first_command(const struct card_check *card_check)
{
    struct uid uid;

    return takes_apdus(card_check) ? session_select_nothing(card_check->session)
                                   : session_get_uid(card_check->session, &uid);
}

/* False if the reset fails. `rv` is the command's. */
static bool reset_and_send(struct card_check *card_check, int pause_ms, LONG *rv)
{
    if (session_reset(card_check->session, SCARD_UNPOWER_CARD) != SCARD_S_SUCCESS)
        return false;
    clock_sleep(pause_ms);
    *rv = send_first_command(card_check);
    return true;
}

void check_apdu_after_power_on(struct card_check *card_check)
{
    const char *command = takes_apdus(card_check) ? "SELECT" : "Get UID";
    LONG rv = SCARD_S_SUCCESS;

    /* Some cards answer no APDU at all, which says nothing about the reader. */
    if (!reset_and_send(card_check, PAUSE_MS, &rv) || rv != SCARD_S_SUCCESS) {
        card_check_record(card_check, NOT_TRIED, "%s fails even after a pause", command);
        return;
    }
    for (int i = 0; i < CYCLES && rv == SCARD_S_SUCCESS; i++) {
        if (!reset_and_send(card_check, 0, &rv)) {
            card_check_record(card_check, NOT_TRIED, "a reset failed");
            return;
        }
    }
    if (rv == SCARD_S_SUCCESS)
        card_check_record(card_check, CONFIRMED, "%s was answered at once, %d times", command,
                          CYCLES);
    else
        card_check_fail(card_check, "a command with no pause before it", rv);
}

void check_uid_before_protocol(struct card_check *card_check)
{
    struct uid uid;

    clock_sleep(PAUSE_MS);
    if (session_get_uid(card_check->session, &uid) != SCARD_S_SUCCESS) {
        card_check_record(card_check, NOT_TRIED, "Get UID fails even with a protocol");
        return;
    }
    if (session_reset_raw(card_check->session) != SCARD_S_SUCCESS) {
        card_check_record(card_check, NOT_TRIED, "a reset failed");
        return;
    }
    clock_sleep(PAUSE_MS);

    LONG rv = session_get_uid(card_check->session, &uid);

    if (rv == SCARD_S_SUCCESS)
        card_check_record(card_check, CONFIRMED, "a raw Get UID gave %zu bytes", uid.size);
    else
        card_check_fail(card_check, "a raw Get UID", rv);
}
