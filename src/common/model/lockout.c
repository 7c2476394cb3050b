#include "common/model/lockout.h"

enum {
    HOST_INTERFACE = 0x93,
    KEYBOARD_ONLY = 0x00,
    MASTER_KEY = 0x76,
    BLUETOOTH_MODE = 0x77,
};

const char *lockout_risk(struct bytes escape)
{
    struct cursor cursor = cursor_over(escape);
    uint8_t class = take_u8(&cursor);
    uint8_t instruction = take_u8(&cursor);

    /* How strictly the firmware checks P1 and Lc is unknown, so neither excuses a command. */
    take_u8(&cursor);
    uint8_t function = take_u8(&cursor);
    take_u8(&cursor);
    uint8_t value = take_u8(&cursor);

    if (cursor.overrun || class != 0xE0 || instruction != 0x00)
        return NULL;
    if (function == HOST_INTERFACE && value == KEYBOARD_ONLY)
        return "switch the reader to keyboard-only mode";
    if (function == MASTER_KEY)
        return "rewrite the Bluetooth master key";
    if (function == BLUETOOTH_MODE)
        return "change the Bluetooth communication mode";
    return NULL;
}
