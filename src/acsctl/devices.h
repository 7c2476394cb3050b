/* The readers that pcscd lists, gathered into the physical devices that they belong to. */
#pragma once

#include "acsctl/acsctl.h"
#include "model/model.h"

#include <winscard.h>

enum {
    MAX_DEVICE_SLOTS = 8,
    WORD_SIZE = 32,
    NAME_SIZE = 256,
    /* The longest reply to one of the manuals' escapes. */
    REPLY_SIZE = 5 + UINT8_MAX,
};

struct port_slot {
    /* Empty where the device has no such slot, or it cannot be reached. */
    char name[NAME_SIZE];
    char type[WORD_SIZE];
    SCARDHANDLE handle;
};

struct device {
    SCARDCONTEXT context;
    char model[WORD_SIZE];
    enum family_id family;
    char link[WORD_SIZE];
    char port[NAME_SIZE];
    char escape_policy[WORD_SIZE];
    bool connected;
    struct port_slot slots[MAX_DEVICE_SLOTS];
};

/* A reader that the driver did not answer for. */
struct stranger {
    char name[NAME_SIZE];
    LONG error;
};

struct devices {
    /* Why there is no context. */
    LONG error;
    SCARDCONTEXT context;
    struct device *list;
    size_t count;
    struct stranger *strangers;
    size_t stranger_count;
};

/* devices.c */

/* Silent. False when pcscd cannot be reached. Needs devices_close either way. */
bool devices_find(struct devices *devices);
/* The same, with an error message. */
enum outcome devices_open(struct devices *devices);
void devices_close(struct devices *devices);
const char *service_advice(LONG error);
bool stranger_is_acs(const struct stranger *stranger);
/* A NULL selector matches every device. */
bool device_matches(const struct device *device, const char *selector);

typedef enum outcome device_job(struct device *device, const struct request *request);

/* Runs the job on the one device that the request means or, with --all, on each that it matches. */
enum outcome with_device(const struct request *request, device_job *job);
/* By --slot, or by a --reader that is one slot's name, or else the first. */
enum outcome device_choose_slot(const struct device *device, const struct request *request,
                                const struct port_slot **slot);
/* After a command that may restart the reader: waits for it and takes up its new handles. */
enum outcome device_await_restart(struct device *device);

/* escape.c */

/* Refuses, with a message, what the driver would refuse or what needs --force. */
enum outcome escape_check(const struct device *device, struct bytes command, bool force);
/* Silent. */
LONG escape_try(const struct port_slot *slot, struct bytes command, struct buffer *reply);
enum outcome escape_send(const struct device *device, const struct port_slot *slot,
                         struct bytes command, struct buffer *reply);
/* The data of a reply of the form E1 00 xx xx Le data. False for any other form. */
bool escape_unwrap(struct bytes reply, struct bytes *data);
/* Sends to the first slot and leaves only the data. A `size` of ANY_SIZE is not checked. */
enum outcome escape_ask(const struct device *device, struct bytes command, size_t size,
                        struct buffer *data);
enum outcome escape_odd_reply(const struct device *device, struct bytes command,
                              struct bytes reply);

#define ANY_SIZE SIZE_MAX

/* info.c */

/* Empty text for a model that has none. */
enum outcome device_firmware(const struct device *device, char *text, size_t capacity);
/* Silent, and empty text where there is none to be had. */
void device_serial(const struct device *device, char *text, size_t capacity);
/* The ATR, name and UID of the card that a status describes; null for an empty slot. */
json_t *card_json(SCARDCONTEXT context, const SCARD_READERSTATE *state, const char *slot_type);
