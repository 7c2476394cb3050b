#include "common/model/commands.h"

enum {
    HEADER_AND_LENGTH = 5,
    /* The ACR1252's peer-to-peer steps as target look like reads, but wait for the peer. */
    FIRST_PEER_TO_PEER = 0x53,
    LAST_PEER_TO_PEER = 0x58,
    CLEAR_BLUETOOTH_BONDS = 0x5B,
    HOST_INTERFACE = 0x93,
    KEYBOARD_ONLY = 0x00,
    MASTER_KEY = 0x76,
    BLUETOOTH_MODE = 0x77,
};

static bool is_short_command(struct bytes command, struct bytes start)
{
    return command.size == HEADER_AND_LENGTH && bytes_start_with(command, start);
}

bool escape_is_quick(struct bytes escape)
{
    if (is_short_command(escape, BYTES(0xE0, 0x00))) {
        uint8_t function = escape.data[3];
        bool waits = function >= FIRST_PEER_TO_PEER && function <= LAST_PEER_TO_PEER;

        return escape.data[4] == 0 && !waits && function != CLEAR_BLUETOOTH_BONDS;
    }
    /* The ACR1555U's Bluetooth LED, the AMR220-C1's firmware, and the ACR122U's forms. */
    return bytes_equal(escape, BYTES(0xE0, 0x00, 0x00, 0x4B, 0x01, 0x05)) ||
           bytes_equal(escape, BYTES(0xFC, 0x00, 0xA1, 0xFF)) || apdu_is_quick(escape);
}

bool apdu_is_get_data(struct bytes apdu)
{
    return is_short_command(apdu, BYTES(0xFF, 0xCA));
}

bool apdu_is_quick(struct bytes apdu)
{
    return apdu_is_get_data(apdu) || is_short_command(apdu, BYTES(0xFF, 0xB0)) || /* Read Binary */
           is_short_command(apdu, BYTES(0xFF, 0xB1)) ||       /* Read Value Block */
           is_short_command(apdu, BYTES(0xFF, 0x00, 0x48)) || /* The firmware's version */
           is_short_command(apdu, BYTES(0xFF, 0x00, 0x50));   /* The operating parameter */
}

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
