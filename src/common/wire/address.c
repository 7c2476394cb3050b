#include "common/wire/address.h"

#include "common/base/text.h"
#include "common/wire/serial_frame.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

static bool skip(const char **text, const char *word)
{
    bool found = strncasecmp(*text, word, strlen(word)) == 0;

    if (found)
        *text += strlen(word);
    return found;
}

static bool read_number(const char **text, int base, unsigned long most, unsigned *number)
{
    char *end = NULL;

    if (!isxdigit((unsigned char)**text))
        return false;

    unsigned long value = strtoul(*text, &end, base);
    bool found = end != *text && value <= most;

    *text = end;
    *number = (unsigned)value;
    return found;
}

/* Reads "072f/223b". */
static bool read_usb_ids(const char **text, struct address *address)
{
    unsigned vendor_id = 0;
    unsigned product_id = 0;

    if (!read_number(text, 16, UINT16_MAX, &vendor_id) || !skip(text, "/") ||
        !read_number(text, 16, UINT16_MAX, &product_id))
        return false;
    address->vendor_id = (uint16_t)vendor_id;
    address->product_id = (uint16_t)product_id;
    return true;
}

/* Reads "1:/dev/bus/usb/003/017". */
static bool read_usb_location(const char **text, struct address *address)
{
    if (!read_number(text, 10, UINT8_MAX, &address->interface) || !skip(text, ":/dev/bus/usb/"))
        return false;
    return read_number(text, 10, UINT8_MAX, &address->bus) && skip(text, "/") &&
           read_number(text, 10, UINT8_MAX, &address->device);
}

static const char *parse_usb(const char *text, struct address *address)
{
    static const char malformed[] = "a USB name looks like usb:072f/223b";

    address->kind = LINK_USB;
    if (!read_usb_ids(&text, address))
        return malformed;
    address->located = skip(&text, ":libudev:");
    if (address->located && !read_usb_location(&text, address))
        return malformed;
    return *text == '\0' ? NULL : malformed;
}

static const char *parse_serial(const char *text, struct address *address)
{
    /* Paths under /dev/serial/by-path hold colons too, but never end in digits alone. */
    const char *colon = strrchr(text, ':');
    bool has_speed = colon != NULL && strspn(colon + 1, "0123456789") == strlen(colon + 1);
    size_t size = has_speed ? (size_t)(colon - text) : strlen(text);

    address->kind = LINK_SERIAL;
    if (text[0] != '/')
        return "a serial name looks like serial:/dev/ttyUSB0 or serial:/dev/ttyUSB0:115200";
    if (size >= sizeof(address->port))
        return "the path is longer than 199 bytes";
    text_format(address->port, sizeof(address->port), "%.*s", (int)size, text);
    if (has_speed && (!text_to_number(colon + 1, 1, UINT32_MAX, &address->speed) ||
                      serial_speed_code(address->speed) < 0))
        return "the speed must be 9600, 19200, 38400, 57600, 115200, 128000 or 230400";
    return NULL;
}

/* In a shape, 0 stands for any hexadecimal digit. */
static bool fits_shape(char character, char shape)
{
    if (shape == '0')
        return isxdigit((unsigned char)character);
    return character == shape;
}

static const char *parse_ble(const char *text, struct address *address)
{
    static const char shape[] = "00:00:00:00:00:00";

    if (skip(&text, "acr1555u:"))
        address->kind = LINK_BLE_ACR1555;
    else if (skip(&text, "amr220:"))
        address->kind = LINK_BLE_AMR220;
    else
        return "the model after ble: must be acr1555u or amr220";

    for (size_t i = 0; i < sizeof(shape); i++) {
        if (!fits_shape(text[i], shape[i]))
            return "a Bluetooth address looks like 00:11:22:AA:BB:CC";
        address->port[i] = (char)toupper((unsigned char)text[i]);
    }
    return NULL;
}

const char *address_parse(const char *name, struct address *address)
{
    /* pcscd leaves the quotes on a quoted DEVICENAME. */
    size_t size = strlen(name);
    bool quoted = size >= 2 && (name[0] == '"' || name[0] == '\'') && name[size - 1] == name[0];
    char bare[2 * ADDRESS_PORT_SIZE];
    const char *text = bare;

    *address = (struct address){0};
    if (size >= sizeof(bare))
        return "the name is too long";
    if (quoted)
        text_format(bare, sizeof(bare), "%.*s", (int)(size - 2), name + 1);
    else
        text_format(bare, sizeof(bare), "%s", name);
    if (skip(&text, "usb:"))
        return parse_usb(text, address);
    if (skip(&text, "serial:"))
        return parse_serial(text, address);
    if (skip(&text, "ble:"))
        return parse_ble(text, address);
    return "the name must start with usb:, serial: or ble:";
}
