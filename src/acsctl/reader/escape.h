/* Escapes: commands for the reader itself. Nothing here prints, or takes a reply on trust. */
#pragma once

#include "acsctl/families/family.h"
#include "acsctl/reader/device.h"

enum {
    /* The longest command that reads or writes a setting. */
    COMMAND_SIZE = 32,
    /* The longest reply to one of the manuals' escapes. */
    REPLY_SIZE = 5 + UINT8_MAX,
};

enum escape_result {
    ESCAPE_ANSWERED,
    ESCAPE_NOT_SENT,
    /* The reader or the link failed the escape at once. */
    ESCAPE_FAILED,
    /* The driver gave up waiting. */
    ESCAPE_UNANSWERED,
};

/* A command that changes nothing, and what came of it. */
struct answer {
    struct bytes command;
    enum escape_result result;
    struct error error;
    uint8_t reply[REPLY_SIZE];
    size_t reply_size;
};

/* False for what the driver would refuse, or what needs --force. */
bool escape_is_allowed(const struct device *device, struct bytes command, bool force,
                       struct error *error);
/* Whether the slot can be sent escapes at all. Connects to it. */
bool escape_prepare(struct device *device, size_t slot_index, struct error *error);
enum escape_result escape_send(struct device *device, size_t slot_index, struct bytes command,
                               struct buffer *reply, struct error *error);
/* Sends to slot 0, and leaves only the data of the reply, as reply_strip does. */
bool escape_ask(struct device *device, struct bytes command, size_t size, struct buffer *data,
                struct error *error);
/* Sets the error for a reply that the manuals do not foresee. Returns false. */
bool escape_odd_reply(const struct device *device, struct bytes command, struct bytes reply,
                      struct error *error);

/*
 * Sends an escape that only reads, and keeps its answer until escape_forget_replies, since several
 * settings may share it. An escape that was not answered is never sent again.
 */
struct answer escape_query(struct device *device, size_t slot_index, struct bytes command);
void escape_forget_replies(struct device *device);

static inline struct bytes answer_reply(const struct answer *answer)
{
    return (struct bytes){answer->reply, answer->reply_size};
}

/* Reads the firmware version. `text` stays as it is if the model has none, and after an error. */
bool device_firmware(struct device *device, struct text *text, struct error *error);
