/* The form that most replies to escapes share. */
#pragma once

#include "common/base/bytes.h"

enum {
    /* The longest reply to one of the manuals' escapes. */
    REPLY_SIZE = 5 + UINT8_MAX
};

/* The data of a reply of the form E1 00 xx xx Le data. False for any other form. */
bool reply_unwrap(struct bytes reply, struct bytes *data);
/* A version or a serial number, without the NULs or spaces that some firmware pads it with. */
void reply_text(struct bytes data, char *text, size_t capacity);
