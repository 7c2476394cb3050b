#include "driver/ifd/ifd.h"

#include "driver/link/usb/usb.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    CONNECTING_POLL_MS = 10
};

/* One for each reader interface. Its slots have the Luns from `base` on. */
struct reader {
    struct reader *next;
    unsigned long base;
    struct slots *slots;
    unsigned open_slots;
    unsigned calls;
};

static struct {
    pthread_mutex_t lock;
    pthread_cond_t call_ended;
    struct reader *readers;
    /* Held throughout an open or a close, which may be slow; guards the configuration too. */
    pthread_mutex_t open_lock;
    struct config config;
    /* Zero until the first serial or Bluetooth reader is opened. */
    instant connect_deadline;
    /* The process that has opened the readers. */
    _Atomic pid_t opener;
} table = {
    .lock = PTHREAD_MUTEX_INITIALIZER,
    .call_ended = PTHREAD_COND_INITIALIZER,
    .open_lock = PTHREAD_MUTEX_INITIALIZER,
};

static unsigned long base_of(unsigned long lun)
{
    return lun & ~0xFFFFUL;
}

/* Zero for a slot that no reader can have. */
static unsigned slot_bit(unsigned long lun)
{
    return (lun & 0xFFFF) < CCID_MAX_SLOTS ? 1U << (lun & 0xFFFF) : 0;
}

static struct reader *find(unsigned long lun)
{
    struct reader *reader = table.readers;

    while (reader != NULL && reader->base != base_of(lun))
        reader = reader->next;
    return reader;
}

struct slot *lun_acquire(unsigned long lun)
{
    struct slot *slot = NULL;

    pthread_mutex_lock(&table.lock);
    struct reader *reader = find(lun);

    if (reader != NULL && reader->open_slots & slot_bit(lun)) {
        reader->calls++;
        slot = &reader->slots->each[lun & 0xFFFF];
    }
    pthread_mutex_unlock(&table.lock);
    return slot;
}

void lun_release(struct slot *slot)
{
    pthread_mutex_lock(&table.lock);
    for (struct reader *reader = table.readers; reader != NULL; reader = reader->next) {
        if (&reader->slots->channel == slot->channel)
            reader->calls--;
    }
    pthread_cond_broadcast(&table.call_ended);
    pthread_mutex_unlock(&table.lock);
}

static void log_complaint(void *context, const char *where, const char *cause)
{
    (void)context;
    log_error(where, "%s", cause);
}

static bool same_device(const struct link_info *a, const struct link_info *b)
{
    return a->usb_channel == b->usb_channel && strcmp(a->port, b->port) == 0;
}

/* ST_CLAIMED if this very interface is open already, as after IFDHCreateChannel. */
static enum status find_sibling(const struct link *link, const struct slots **sibling)
{
    for (const struct reader *reader = table.readers; reader != NULL; reader = reader->next) {
        const struct link_info *other = &reader->slots->channel.link->info;

        if (!same_device(other, &link->info))
            continue;
        if (strcmp(other->label, link->info.label) == 0)
            return ST_CLAIMED;
        *sibling = reader->slots;
    }
    return ST_OK;
}

/* A USB link comes back connected, or with its `fault` set. A recovery connects the others. */
static enum status link_create(const struct address *address, const struct config *config,
                               struct link **link)
{
    switch (address->kind) {
    case LINK_USB:
        return usb_link_create(address, link);
    case LINK_SERIAL:
        return serial_link_create(address, link);
#ifdef HAVE_BLUETOOTH
    case LINK_BLE_ACR1555:
        return acr1555_link_create(address, config, link);
    case LINK_BLE_AMR220:
        return amr220_link_create(address, config, link);
#endif
    default:
        (void)config;
        log_error(address->port, "this build of the driver has no Bluetooth");
        return ST_UNSUPPORTED;
    }
}

static enum status open_interface(const struct address *address, struct slots **slots)
{
    const struct slots *sibling = NULL;
    struct link *link = NULL;

    if (table.readers == NULL) {
        config_load(&table.config, log_complaint, NULL);
        log_set_level(table.config.log_level);
        table.opener = getpid();
    }

    enum status status = link_create(address, &table.config, &link);

    if (status != ST_OK)
        return status;
    status = find_sibling(link, &sibling);
    if (status == ST_OK)
        return slots_open(link, &table.config, sibling, slots);
    link_destroy(link);
    return status;
}

static enum status open_first_slot(unsigned long lun, const struct address *address)
{
    struct reader *reader = calloc(1, sizeof(*reader));
    enum status status = ST_NO_MEMORY;

    if (reader != NULL)
        status = open_interface(address, &reader->slots);
    if (status != ST_OK) {
        free(reader);
        return status;
    }
    reader->base = base_of(lun);
    reader->open_slots = slot_bit(lun);

    pthread_mutex_lock(&table.lock);
    reader->next = table.readers;
    table.readers = reader;
    pthread_mutex_unlock(&table.lock);
    return ST_OK;
}

static enum status open_further_slot(struct reader *reader, unsigned long lun)
{
    if ((lun & 0xFFFF) >= reader->slots->count || reader->open_slots & slot_bit(lun))
        return ST_BAD_REQUEST;
    pthread_mutex_lock(&table.lock);
    reader->open_slots |= slot_bit(lun);
    pthread_mutex_unlock(&table.lock);
    return ST_OK;
}

static bool any_is_connecting(void)
{
    for (const struct reader *reader = table.readers; reader != NULL; reader = reader->next) {
        if (slots_are_connecting(reader->slots))
            return true;
    }
    return false;
}

/*
 * pcscd serves no program until it has opened reader.conf's readers, one after another. They
 * connect side by side in the background, and the last open waits for them all: an earlier wait
 * would let a reader that is off use up the time of those that pcscd has yet to open.
 */
static void await_connections(const struct address *address)
{
    if (table.connect_deadline == 0)
        table.connect_deadline = clock_in(table.config.connect_wait_ms);
    if (reader_conf_has_later_entry(address))
        return;
    while (any_is_connecting() && !clock_passed(table.connect_deadline))
        clock_sleep(CONNECTING_POLL_MS);
}

enum status lun_open(unsigned long lun, const struct address *address)
{
    enum status status = ST_BAD_REQUEST;

    pthread_mutex_lock(&table.open_lock);
    struct reader *reader = find(lun);

    if (reader != NULL)
        status = open_further_slot(reader, lun);
    else if (lun == base_of(lun))
        status = open_first_slot(lun, address);
    if (reader == NULL && address->kind != LINK_USB)
        await_connections(address);
    pthread_mutex_unlock(&table.open_lock);
    return status;
}

/* pcscd calls IFDHCloseChannel after 500 ms even if another call on the reader is still running. */
static void close_reader(struct reader *reader)
{
    struct reader **place = &table.readers;

    channel_stop(&reader->slots->channel);
    pthread_mutex_lock(&table.lock);
    while (reader->calls > 0)
        pthread_cond_wait(&table.call_ended, &table.lock);
    while (*place != reader)
        place = &(*place)->next;
    *place = reader->next;
    pthread_mutex_unlock(&table.lock);
    slots_close(reader->slots);
    free(reader);
}

enum status lun_close(unsigned long lun)
{
    pthread_mutex_lock(&table.open_lock);
    struct reader *reader = find(lun);
    bool open = reader != NULL && reader->open_slots & slot_bit(lun);

    if (open) {
        pthread_mutex_lock(&table.lock);
        reader->open_slots &= ~slot_bit(lun);
        pthread_mutex_unlock(&table.lock);
        presence_wake(&reader->slots->each[lun & 0xFFFF].presence);
        if (reader->open_slots == 0)
            close_reader(reader);
    }
    pthread_mutex_unlock(&table.open_lock);
    return open ? ST_OK : ST_BAD_REQUEST;
}

/*
 * On SIGTERM, pcscd exits without closing any reader, and the kernel releases the devices. But
 * bluetoothd would stay connected to a Bluetooth reader, so that no phone could reach it, and a
 * reader in a transparent session would find no more cards.
 */
static bool must_be_closed(const struct reader *reader)
{
    const struct slot *antenna = &reader->slots->each[0];

    return reader->open_slots != 0 && (strcmp(slot_link_info(antenna)->kind, "bluetooth") == 0 ||
                                       antenna->transparent != SESSION_NONE);
}

static bool find_lun_to_close(unsigned long *lun)
{
    pthread_mutex_lock(&table.lock);
    const struct reader *reader = table.readers;

    while (reader != NULL && !must_be_closed(reader))
        reader = reader->next;
    if (reader != NULL)
        *lun = reader->base + (unsigned)__builtin_ctz(reader->open_slots);
    pthread_mutex_unlock(&table.lock);
    return reader != NULL;
}

__attribute__((destructor)) static void close_at_exit(void)
{
    unsigned long lun = 0;

    /* A child of the host has none of the readers' threads. */
    while (getpid() == table.opener && find_lun_to_close(&lun))
        lun_close(lun);
}
