/* Checks of powering a card, and of the commands that reach it. */
#include "acsctl/selftest/checks.h"

#include "common/card/atr.h"
#include "common/card/card_name.h"

#include <reader.h>
#include <string.h>

enum {
    CYCLES = 3
};

struct observation check_power_cycle(struct card_check *card_check)
{
    instant began = clock_now();

    for (int i = 0; i < CYCLES; i++) {
        LONG rv = connection_reconnect(card_check->session, SCARD_SHARE_SHARED, SCARD_UNPOWER_CARD);

        if (rv != SCARD_S_SUCCESS)
            return card_check_fail(card_check, "a cold reset", rv);
        rv = connection_reconnect(card_check->session, SCARD_SHARE_SHARED, SCARD_RESET_CARD);
        if (rv != SCARD_S_SUCCESS)
            return card_check_fail(card_check, "a warm reset", rv);
    }
    return card_check_kept_card(card_check, "keeping the card through its resets",
                                OBSERVED(CONFIRMED, "%d cold and %d warm resets in %d ms", CYCLES,
                                         CYCLES, clock_ms_since(began)));
}

static bool takes_apdus(const struct card_check *card_check)
{
    return !storage_card_parse(slot_atr(&card_check->state), &(struct storage_card){0});
}

LONG card_check_send_command(const struct card_check *card_check)
{
    struct uid uid;

    if (takes_apdus(card_check))
        return session_select_nothing(card_check->session, SHORTEST_SELECT);
    return session_get_uid(card_check->session, &uid);
}

/* False if the reset fails. `rv` is the command's. */
static bool reset_and_send(struct card_check *card_check, int pause_ms, LONG *rv)
{
    if (connection_reconnect(card_check->session, SCARD_SHARE_SHARED, SCARD_UNPOWER_CARD) !=
        SCARD_S_SUCCESS)
        return false;
    clock_sleep(pause_ms);
    *rv = card_check_send_command(card_check);
    return true;
}

struct observation check_apdu_after_power_on(struct card_check *card_check)
{
    const char *command = takes_apdus(card_check) ? "SELECT" : "Get UID";
    LONG rv = SCARD_S_SUCCESS;

    /* Some cards answer no APDU at all, which says nothing about the reader. */
    if (!reset_and_send(card_check, PAUSE_MS, &rv) || rv != SCARD_S_SUCCESS)
        return OBSERVED(NOT_TRIED, "%s fails even after a pause", command);
    for (int i = 0; i < CYCLES && rv == SCARD_S_SUCCESS; i++) {
        if (!reset_and_send(card_check, 0, &rv))
            return OBSERVED(NOT_TRIED, "a reset failed");
    }
    if (rv == SCARD_S_SUCCESS)
        return OBSERVED(CONFIRMED, "%s was answered at once, %d times", command, CYCLES);
    return card_check_fail(card_check, "a command with no pause before it", rv);
}

struct observation card_check_fail_uid(struct card_check *card_check, const char *what, LONG rv,
                                       const struct uid *uid)
{
    struct text subject = text_of("%s", what);

    if (rv == SCARD_E_CARD_UNSUPPORTED)
        subject = text_of("%s, which got %s,", what, HEX(BYTES_OF(uid->refusal)));
    return card_check_fail(card_check, subject.text, rv);
}

struct observation check_uid_before_protocol(struct card_check *card_check)
{
    struct uid uid;

    clock_sleep(PAUSE_MS);
    if (session_get_uid(card_check->session, &uid) != SCARD_S_SUCCESS)
        return OBSERVED(NOT_TRIED, "Get UID fails even with a protocol");
    if (connection_reconnect(card_check->session, SCARD_SHARE_DIRECT, SCARD_RESET_CARD) !=
        SCARD_S_SUCCESS)
        return OBSERVED(NOT_TRIED, "a reset failed");
    clock_sleep(PAUSE_MS);

    LONG rv = session_get_uid(card_check->session, &uid);

    if (rv == SCARD_S_SUCCESS)
        return OBSERVED(CONFIRMED, "a raw Get UID gave %zu bytes", uid.size);
    return card_check_fail_uid(card_check, "a raw Get UID", rv, &uid);
}

/* How many bytes of an APDU fit one CCID message. */
static size_t message_room(const struct connection *session)
{
    uint32_t room = 0;

    connection_attribute(session, SCARD_ATTR_MAXINPUT,
                         &(struct buffer){.data = (uint8_t *)&room, .capacity = sizeof(room)});
    return room;
}

static size_t longest_apdu(const struct card_check *card_check)
{
    uint8_t storage[MAX_BUFFER_SIZE];
    struct buffer properties = BUFFER_OVER(storage);
    struct bytes short_only = BYTES(PCSCv2_PART10_PROPERTY_dwMaxAPDUDataSize, 4, 0, 0, 0, 0);

    /* T=0 carries no extended APDU, except at an antenna, where it is only a name. */
    if (card_check->session->protocol == SCARD_PROTOCOL_T0 &&
        !device_slot_is(card_check->run->device, card_check->slot_index, ROLE_CONTACTLESS))
        return LONGEST_SHORT_SELECT;
    connection_control(card_check->session, CONTROL_TLV_PROPERTIES, NO_BYTES, &properties);
    if (memmem(storage, properties.size, short_only.data, short_only.size) != NULL)
        return LONGEST_SHORT_SELECT + 1;
    return LONGEST_SELECT;
}

/* The next size after `size` at which a link or a slot starts or ends a piece. */
static size_t next_boundary(size_t size, size_t room)
{
    /* A CCID message is 10 bytes longer than its APDU, and the AMR220-C1's packet 5 or 6. */
    const size_t boundaries[] = {
        /* Around one USB packet of 64 bytes, and exactly two and eight. */
        53, 54, 55, 118, 502,
        /* Around an ACR1555U's Bluetooth frame at the usual MTU, and around an AMR220-C1's. */
        225, 226, 234, 235, 236,
        /* The longest short APDU, the longest message, and the shortest APDU that is chained. */
        LONGEST_SHORT_SELECT, room, room + 1};
    size_t next = SIZE_MAX;

    for (size_t i = 0; i < COUNT_OF(boundaries); i++) {
        if (boundaries[i] > size && boundaries[i] < next)
            next = boundaries[i];
    }
    return next;
}

/* Commands that the reader or the link has failed, unlike those to which the card was mute. */
static json_int_t count_readers_errors(struct card_check *card_check)
{
    json_auto_t *driver_info = counters_read(card_check->session);

    return member_number(driver_info, "errors") - member_number(driver_info, "errors_card");
}

struct observation check_long_commands(struct card_check *card_check)
{
    size_t room = message_room(card_check->session);
    size_t longest = longest_apdu(card_check);
    size_t answered = SHORTEST_SELECT;
    size_t size = next_boundary(answered, room);
    LONG rv = SCARD_S_SUCCESS;

    if (!takes_apdus(card_check))
        return OBSERVED(NOT_TRIED, "it needs a card that takes APDUs");
    clock_sleep(PAUSE_MS);
    if (session_select_nothing(card_check->session, answered) != SCARD_S_SUCCESS)
        return OBSERVED(NOT_TRIED, "even a short SELECT fails");

    json_int_t errors = count_readers_errors(card_check);

    while (size <= longest) {
        rv = session_select_nothing(card_check->session, size);
        if (rv != SCARD_S_SUCCESS)
            break;
        answered = size;
        size = next_boundary(size, room);
    }
    if (rv == SCARD_S_SUCCESS)
        return OBSERVED(CONFIRMED, "APDUs of up to %zu bytes were answered, %s", answered,
                        answered > room ? "also in several messages" : "each in one message");

    struct text what = text_of("after %zu bytes, an APDU of %zu%s", answered, size,
                               size > room ? " in several messages" : "");

    /* A card may drop out when it is overrun, and a command that meets a removal is no error. */
    card_check_await_card(card_check);
    if (count_readers_errors(card_check) > errors)
        return card_check_fail(card_check, what.text, rv);
    results_note(&card_check->run->results, CHECK_LONG_COMMANDS,
                 "slot %zu: %s got no answer from the card", card_check->slot_index, what.text);
    return OBSERVED(NOT_TRIED, "the card itself gave up; try another");
}
