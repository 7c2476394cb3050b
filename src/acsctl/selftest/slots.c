/* Checks of the slots: what they are, and how they get along. */
#include "acsctl/selftest/checks.h"

#include "acsctl/reader/slot_name.h"
#include "common/card/atr.h"
#include "common/card/storage_card.h"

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
static enum verdict judge_by_card(const struct trial *trial, size_t position)
{
    SCARD_READERSTATE state = trial_state(trial, position);
    struct bytes bytes = {state.rgbAtr, state.cbAtr};
    struct atr atr;

    if (!state_has_card(&state))
        return NOT_TRIED;
    if (trial_has_slot(trial, position, ROLE_CONTACTLESS))
        return is_contactless_form(bytes) ? CONFIRMED : CONTRADICTED;
    atr_parse(bytes, &atr);
    if (bytes_start_with(atr.historical, STORAGE_CARD_PREFIX))
        return CONTRADICTED;
    return is_contactless_form(bytes) ? NOT_TRIED : CONFIRMED;
}

static enum verdict judge_by_name(const struct trial *trial, size_t position)
{
    const char *name = trial->device->slots[position].name;
    bool sam = slot_name_is_sam(name);

    if (slot_name_model(name) == NULL || !(sam || slot_name_is_picc(name)))
        return NOT_TRIED;
    return trial_has_slot(trial, position, sam ? ROLE_SAM : ROLE_CONTACTLESS) ? CONFIRMED
                                                                              : CONTRADICTED;
}

static void check_slot(struct trial *trial, size_t position)
{
    static const char *const findings[] = {[NOT_TRIED] = "unproven without a card",
                                           [CONFIRMED] = "as expected",
                                           [CONTRADICTED] = "but not"};
    enum verdict by_card = judge_by_card(trial, position);
    enum verdict by_name = judge_by_name(trial, position);
    enum verdict verdict = by_card > by_name ? by_card : by_name;
    const char *evidence = by_card == verdict ? " by its card" : " by its name";

    record(&trial->verdicts, CHECK_SLOTS, verdict, "slot %zu: %s, %s%s", position,
           trial->device->slots[position].type, findings[verdict],
           verdict != NOT_TRIED ? evidence : "");
}

void check_slots(struct trial *trial)
{
    for (size_t i = 0; i < MAX_DEVICE_SLOTS; i++) {
        if (trial->device->slots[i].name[0] != '\0')
            check_slot(trial, i);
    }
}

static void check_empty_socket(struct trial *trial, size_t position)
{
    struct problem ignored;
    const struct connection *connection = device_connect(trial->device, position, &ignored);
    instant began = clock_now();
    LONG error = connection != NULL ? session_probe_socket(connection) : SCARD_E_SHARING_VIOLATION;

    if (error == SCARD_S_SUCCESS)
        record(&trial->verdicts, CHECK_EMPTY_SOCKET, CONFIRMED, "slot %zu: found empty in %d ms",
               position, clock_ms_since(began));
    else if (error == SCARD_E_SHARING_VIOLATION)
        record(&trial->verdicts, CHECK_EMPTY_SOCKET, NOT_TRIED, "slot %zu: " HELD_BY_ANOTHER,
               position);
    else
        record(&trial->verdicts, CHECK_EMPTY_SOCKET, CONTRADICTED,
               "slot %zu: looking into it failed: %s", position, pcsc_stringify_error(error));
    device_disconnect(trial->device);
}

void check_empty_sockets(struct trial *trial)
{
    for (size_t i = 0; i < MAX_DEVICE_SLOTS; i++) {
        if (trial_has_slot(trial, i, ROLE_SAM) && trial_await(trial, i, false, 0))
            check_empty_socket(trial, i);
    }
    record_skipped(&trial->verdicts, CHECK_EMPTY_SOCKET, "it has no empty SAM socket");
}

struct socket_work {
    char name[NAME_SIZE];
    bool occupied;
    LONG error;
};

/* A task: powers the SAM off and on, or the empty socket. */
static void work_socket(void *data)
{
    struct socket_work *work = data;
    struct connection connection;

    work->error = work->occupied ? session_open(&connection, work->name)
                                 : connection_open(&connection, work->name, SCARD_SHARE_DIRECT,
                                                   clock_in(HELD_WAIT_MS));
    for (int i = 0; i < SOCKET_ROUNDS && work->error == SCARD_S_SUCCESS; i++)
        work->error = work->occupied ? session_reset(&connection, SCARD_UNPOWER_CARD)
                                     : session_probe_socket(&connection);
    (work->occupied ? session_close : connection_close)(&connection);
}

static size_t find_free_socket(const struct trial *trial)
{
    size_t position = 0;

    while (position < MAX_DEVICE_SLOTS &&
           (!trial_has_slot(trial, position, ROLE_SAM) || trial->in_use[position]))
        position++;
    return position;
}

static void use_antenna_beside_socket(struct sitting *sitting)
{
    size_t socket = find_free_socket(sitting->trial);
    struct socket_work work = {.occupied = trial_await(sitting->trial, socket, true, 0),
                               .error = SCARD_E_CANCELLED};
    struct uid uid;
    unsigned answers = 0;
    LONG error = SCARD_S_SUCCESS;

    clock_sleep(PAUSE_MS);
    if (session_get_uid(sitting->session, &uid) != SCARD_S_SUCCESS) {
        sitting_record(sitting, NOT_TRIED, "Get UID fails even alone");
        return;
    }
    text_format(work.name, sizeof(work.name), "%s", sitting->trial->device->slots[socket].name);

    struct task *task = task_start(work_socket, &work, sizeof(work));

    for (bool done = false; !done && error == SCARD_S_SUCCESS; answers++) {
        done = task_wait(task, clock_in(1));
        error = session_get_uid(sitting->session, &uid);
    }
    task_wait(task, NEVER);
    task_take(task, &work);
    if (error != SCARD_S_SUCCESS)
        sitting_fail(sitting, "Get UID beside the socket", error);
    else if (work.error == SCARD_E_SHARING_VIOLATION)
        sitting_record(sitting, NOT_TRIED, "another program is using the socket");
    else if (work.error != SCARD_S_SUCCESS)
        sitting_fail(sitting, "powering the socket beside it", work.error);
    else
        sitting_record(sitting, CONFIRMED, "%u Get UIDs while slot %zu was powered %d times",
                       answers, socket, SOCKET_ROUNDS);
}

void check_antenna_beside_sam(struct trial *trial)
{
    const enum verdict *verdict = trial->verdicts.verdict;

    if (find_free_socket(trial) == MAX_DEVICE_SLOTS)
        record_skipped(&trial->verdicts, CHECK_ANTENNA_BESIDE_SAM, "it has no SAM socket to spare");
    else if (verdict[CHECK_POWER_CYCLE] == CONTRADICTED ||
             verdict[CHECK_EMPTY_SOCKET] == CONTRADICTED)
        record_skipped(&trial->verdicts, CHECK_ANTENNA_BESIDE_SAM, "powering fails even alone");
    else
        sitting_run(trial, CHECK_ANTENNA_BESIDE_SAM, ANTENNA, use_antenna_beside_socket);
}
