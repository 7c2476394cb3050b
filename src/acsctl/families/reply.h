/* The forms in which readers answer escapes. */
#pragma once

#include "acsctl/families/family.h"

/* The data of a reply of the form E1 00 xx xx Le data. False for any other form. */
bool reply_unwrap(struct bytes reply, struct bytes *data);
/* A version or a serial number, without the NULs or spaces that some firmware pads it with. */
void reply_text(struct bytes data, char *text, size_t capacity);
/* The version in the reply to the family's firmware command, or no bytes. */
struct bytes reply_firmware_version(const struct family_table *table, struct bytes reply);
