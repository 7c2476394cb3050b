/* Checks of the slots: what kind each is, and whether one disturbs another. */
#include "acsctl/selftest/checks.h"

#include "acsctl/reader/slot_name.h"
#include "common/card/atr.h"
#include "common/card/card_name.h"

enum {
    SOCKET_ROUNDS = 6
};

/* PC/SC part 3 gives every contactless card an ATR of the form 3B 8n 80 01. */
static bool is_contactless_form(struct bytes atr)
{
    return atr.size >= 4 && atr.data[0] == 0x3B && atr.data[1] >> 4 == 0x8 &&
           bytes_start_with(bytes_after(atr, 2), BYTES(0x80, 0x01));
}

/* A contact card may have an ATR of the contactless form, but never a storage card's. */
static enum result judge_by_card(const struct run *run, size_t slot_index)
{
    SCARD_READERSTATE state = run_state(run, slot_index);
    struct bytes bytes = slot_atr(&state);

    if (!state_has_card(&state))
        return NOT_TRIED;
    if (device_slot_is(run->device, slot_index, ROLE_CONTACTLESS))
        return is_contactless_form(bytes) ? CONFIRMED : CONTRADICTED;
    if (storage_card_parse(bytes, &(struct storage_card){0}))
        return CONTRADICTED;
    return is_contactless_form(bytes) ? NOT_TRIED : CONFIRMED;
}

static enum result judge_by_name(const struct run *run, size_t slot_index)
{
    const char *name = run->device->slots[slot_index].name;
    bool sam = slot_name_is_sam(name);

    if (model_of_slot(name) == NULL || !(sam || slot_name_is_picc(name)))
        return NOT_TRIED;

    enum slot_role named_role = sam ? ROLE_SAM : ROLE_CONTACTLESS;

    return device_slot_is(run->device, slot_index, named_role) ? CONFIRMED : CONTRADICTED;
}

static void check_slot(struct run *run, size_t slot_index)
{
    static const char *const findings[] = {[NOT_TRIED] = "unproven without a card",
                                           [CONFIRMED] = "as expected",
                                           [CONTRADICTED] = "but not"};
    enum result by_card = judge_by_card(run, slot_index);
    enum result by_name = judge_by_name(run, slot_index);
    enum result result = by_card > by_name ? by_card : by_name;
    const char *evidence = by_card == result ? " by its card" : " by its name";

    results_add(&run->results, CHECK_SLOTS, result, "slot %zu: %s, %s%s", slot_index,
                run->device->slots[slot_index].type, findings[result],
                result != NOT_TRIED ? evidence : "");
    if (by_card == CONTRADICTED) {
        SCARD_READERSTATE state = run_state(run, slot_index);

        results_add(&run->results, CHECK_SLOTS, result, "its ATR starts [%s]",
                    HEX(bytes_head(slot_atr(&state), ATR_START_SIZE)));
    }
}

void check_slots(struct run *run)
{
    FOR_EACH_SLOT (i, run->device)
        check_slot(run, i);
    run_end_step(run);
}

static void check_empty_socket(struct run *run, size_t slot_index)
{
    const struct connection *connection = device_connect(run->device, slot_index, IGNORED);
    instant began = clock_now();
    LONG rv = SCARD_E_SHARING_VIOLATION;

    if (connection != NULL)
        rv = session_probe_socket(connection);
    if (rv == SCARD_S_SUCCESS)
        results_add(&run->results, CHECK_EMPTY_SOCKET, CONFIRMED, "slot %zu: found empty in %d ms",
                    slot_index, clock_ms_since(began));
    else if (rv == SCARD_E_SHARING_VIOLATION)
        results_add(&run->results, CHECK_EMPTY_SOCKET, NOT_TRIED, "slot %zu: " BUSY, slot_index);
    else
        results_add(&run->results, CHECK_EMPTY_SOCKET, CONTRADICTED,
                    "slot %zu: looking into it failed: %s", slot_index, pcsc_stringify_error(rv));
    run_end_step(run);
}

void check_empty_sockets(struct run *run)
{
    for (size_t i = 0; i < MAX_DEVICE_SLOTS; i++) {
        if (device_slot_is(run->device, i, ROLE_SAM) && run_await(run, i, false, 0))
            check_empty_socket(run, i);
    }
    results_skip(&run->results, CHECK_EMPTY_SOCKET, "it has no empty SAM socket");
}

struct socket_work {
    char name[NAME_SIZE];
    LONG rv;
};

/* These two run as a subprocess, beside the commands to the antenna. */
static void cycle_sam(void *data)
{
    struct socket_work *work = data;
    struct connection session;

    work->rv = session_open(&session, work->name);
    for (int i = 0; i < SOCKET_ROUNDS && work->rv == SCARD_S_SUCCESS; i++)
        work->rv = connection_reconnect(&session, SCARD_SHARE_SHARED, SCARD_UNPOWER_CARD);
    session_close(&session);
}

static void probe_empty_socket(void *data)
{
    struct socket_work *work = data;
    struct connection connection;

    work->rv = connection_open(&connection, work->name, SCARD_SHARE_DIRECT, clock_in(BUSY_WAIT_MS));
    for (int i = 0; i < SOCKET_ROUNDS && work->rv == SCARD_S_SUCCESS; i++)
        work->rv = session_probe_socket(&connection);
    connection_close(&connection);
}

static struct subprocess *start_powering(struct socket_work *work, bool occupied)
{
    if (occupied)
        return subprocess_start(cycle_sam, work, sizeof(*work));
    return subprocess_start(probe_empty_socket, work, sizeof(*work));
}

/* MAX_DEVICE_SLOTS if there is none. */
static size_t find_free_socket(const struct run *run)
{
    size_t slot_index = 0;

    while (slot_index < MAX_DEVICE_SLOTS &&
           (!device_slot_is(run->device, slot_index, ROLE_SAM) || run->in_use[slot_index]))
        slot_index++;
    return slot_index;
}

static struct observation use_antenna_beside_socket(struct card_check *card_check)
{
    size_t socket = find_free_socket(card_check->run);
    bool occupied = run_await(card_check->run, socket, true, 0);
    struct socket_work work = {.rv = SCARD_E_CANCELLED};
    struct uid uid;
    unsigned answers = 0;
    LONG rv = SCARD_S_SUCCESS;

    clock_sleep(PAUSE_MS);
    if (session_get_uid(card_check->session, &uid) != SCARD_S_SUCCESS)
        return OBSERVED(NOT_TRIED, "Get UID fails even alone");
    text_format(work.name, sizeof(work.name), "%s", card_check->run->device->slots[socket].name);

    struct subprocess *subprocess = start_powering(&work, occupied);
    bool done = false;

    while (!done && rv == SCARD_S_SUCCESS) {
        done = subprocess_wait(subprocess, clock_in(1));
        rv = session_get_uid(card_check->session, &uid);
        answers++;
    }
    subprocess_wait(subprocess, NEVER);
    subprocess_take(subprocess, &work);
    if (rv != SCARD_S_SUCCESS)
        return card_check_fail_uid(card_check, "Get UID beside the socket", rv, &uid);
    if (work.rv == SCARD_E_SHARING_VIOLATION)
        return OBSERVED(NOT_TRIED, "another program is using the socket");
    if (work.rv != SCARD_S_SUCCESS)
        return card_check_fail(card_check, "powering the socket beside it", work.rv);
    return OBSERVED(CONFIRMED, "%u Get UIDs while slot %zu was powered %d times", answers, socket,
                    SOCKET_ROUNDS);
}

void check_antenna_beside_sam(struct run *run)
{
    const enum result *result = run->results.result;

    if (find_free_socket(run) == MAX_DEVICE_SLOTS)
        results_skip(&run->results, CHECK_ANTENNA_BESIDE_SAM, "it has no SAM socket to spare");
    else if (result[CHECK_POWER_CYCLE] == CONTRADICTED ||
             result[CHECK_EMPTY_SOCKET] == CONTRADICTED)
        results_skip(&run->results, CHECK_ANTENNA_BESIDE_SAM, "powering fails even alone");
    else
        card_check_run(run, CHECK_ANTENNA_BESIDE_SAM, ANTENNA, use_antenna_beside_socket);
}
