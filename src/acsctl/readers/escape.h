/* Escapes: commands for the reader itself, sent with SCardControl. */
#pragma once

#include "acsctl/readers/device.h"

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
