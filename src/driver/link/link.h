/*
 * A way to carry CCID messages to one reader interface and back. One thread uses a link at a
 * time; only its poller may be touched from others.
 */
#pragma once

#include "common/base/config.h"
#include "common/model/model.h"
#include "common/wire/address.h"
#include "common/wire/descriptor.h"
#include "common/wire/message.h"
#include "driver/link/device.h"
#include "driver/link/poller.h"

struct link;

enum link_string {
    LINK_MANUFACTURER,
    LINK_SERIAL_NUMBER,
};

typedef enum status link_sender(struct link *link, struct bytes request, instant deadline);

/* An operation that a link does not have is NULL. */
struct link_ops {
    /* Drops any earlier connection and makes a new one. */
    enum status (*connect)(struct link *link);
    void (*destroy)(struct link *link);

    /*
     * An exchange is one send, any number of receives and one finish. The request belongs to the
     * link until then. `deadline` bounds the reader's taking it.
     */
    link_sender *send;
    /* Puts the next message into the empty reply buffer. The caller checks its dwLength. */
    enum status (*receive)(struct link *link, struct buffer *reply, instant deadline);
    void (*finish)(struct link *link);
    /* Deals with whatever has arrived, without waiting. */
    void (*pump)(struct link *link);
    /* Starts the wait for notifications afresh, in case it has got stuck. */
    void (*listen_anew)(struct link *link);

    /* The steps of recovery. */
    enum status (*drain)(struct link *link, struct buffer *scratch);
    enum status (*clear_halt)(struct link *link);
    void (*announce_abort)(struct link *link, uint8_t slot, uint8_t sequence);
    enum status (*reset)(struct link *link);

    /* Appends nothing when the reader has no such string. */
    enum status (*read_string)(struct link *link, enum link_string which, struct buffer *text);
};

/* Fixed once the link exists, except for `notifying_slots`, which needs the turn. */
struct link_info {
    const char *kind;
    const struct model *model;
    struct ccid_descriptor descriptor;
    /* The same for all interfaces of a device: a USB port, a tty or a Bluetooth address. */
    char port[ADDRESS_PORT_SIZE];
    /* This interface, for the log. On USB it is the kernel's name, such as 1-2.3:1.0. */
    char label[ADDRESS_PORT_SIZE];
    uint16_t vendor_id;
    uint16_t product_id;
    uint16_t release;
    /* The bus and device number that pcscd gave, as in SCARD_ATTR_CHANNEL_ID. Zero off USB. */
    uint32_t usb_channel;
    /* How many slots the device has on interfaces before this one. */
    unsigned first_position;
    /* Bit n: the reader notifies changes in slot n; and how long a notification can take. */
    uint8_t notifying_slots;
    int notification_lag_ms;
    /* It is normal for the reader to be switched off or out of range. */
    bool detachable;
    /* Needless questions would keep it awake and drain its battery. */
    bool sleeps_when_idle;
    /* Zero, or how often to ask about a slot even though its changes are notified. */
    int heartbeat_ms;
};

struct link {
    const struct link_ops *ops;
    struct link_info info;
    struct poller poller;
    struct device_member member;
    /* The present bus and device number. A replug unknown to pcscd leaves `info` with the old. */
    _Atomic uint32_t usb_channel;
    /* pcscd has heard of an unplugging, so whatever is at that port now is pcscd's to open. */
    _Atomic bool unplugged;
    instant next_hardware_complaint;
    void (*slot_changed)(void *listener, unsigned slot, bool present, bool changed);
    void *listener;
    /* Ends waits with ST_NO_CARD. NEVER unless the running command's card seems to have left. */
    instant cutoff;
    /* A failure that belongs to no exchange. It stands until a recovery step mends it. */
    enum status fault;
    /* A detachable reader counts as connecting until this time, and as away after it. */
    _Atomic instant connecting_until;
    /* The connect failed for a reason that the reader's owner must mend on the reader itself. */
    bool leave_alone;
    /* Why the last connect failed and what the operator can do about it, or empty. */
    char advice[200];
};

enum status serial_link_create(const struct address *address, struct link **link);
/* The two Bluetooth LE links exist only in a build with libsystemd. */
enum status acr1555_link_create(const struct address *address, const struct config *config,
                                struct link **link);
enum status amr220_link_create(const struct address *address, const struct config *config,
                               struct link **link);
void link_destroy(struct link *link);
/* From any thread. */
void link_note_unplugged(struct link *link);

/* For the links themselves. */

enum {
    /* How long the rest of a message may lag behind its beginning. */
    LINK_FRAGMENT_GAP_MS = 500
};

/* Allocates a zeroed object that starts with a struct link. */
void *link_allocate(size_t size, const struct link_ops *ops);
/* For a link without descriptors: two slots, and a reader that chooses voltage and rate itself. */
void link_describe_detachable(struct link *link, const char *kind, const struct address *address,
                              uint16_t product_id);
/* There is a sign of the reader, so a connection is probably about to be made. */
void link_expect_connection(struct link *link);
/* Sleeps until something arrives, and pumps it. */
enum status link_wait(struct link *link, instant deadline);
/* A command of the link's own, which the CCID layer neither numbers nor logs. */
enum status link_ask(struct link *link, link_sender *send, struct ccid_command command,
                     int timeout_ms, struct buffer *scratch, struct ccid_reply *reply);
/*
 * Passes on RDR_to_PC_NotifySlotChange, and any other message as one that names no change. An empty
 * message goes to the slots that do not notify as well.
 */
void link_notify(struct link *link, struct bytes message);
/* Sets the advice and returns `status`. */
PRINTF_LIKE(3, 4)
enum status link_advise(struct link *link, enum status status, const char *format, ...);
