/* Get UID: the Get Data command of PC/SC part 3, which the reader answers without the card. */
#pragma once

#include "common/base/bytes.h"

#define APDU_GET_UID BYTES(0xFF, 0xCA, 0x00, 0x00, 0x00)

/* The UID in a whole reply. It is empty unless the status word is 90 00. */
static inline struct bytes apdu_get_uid_result(struct bytes reply)
{
    size_t size = reply.size >= 2 ? reply.size - 2 : 0;

    return bytes_head(reply, bytes_equal(bytes_after(reply, size), BYTES(0x90, 0x00)) ? size : 0);
}
