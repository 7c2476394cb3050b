#include "acsctl/nfc/ntag.h"

static const struct ntag_product products[] = {
    {"NTAG210", 0x04, 0x0B, 20, 16, 0, 48, true},
    {"NTAG212", 0x04, 0x0E, 41, 36, 2, 128, true},
    {"NTAG213", 0x04, 0x0F, 45, 40, 2, 144, true},
    {"NTAG215", 0x04, 0x11, 135, 130, 16, 496, true},
    {"NTAG216", 0x04, 0x13, 231, 226, 16, 872, true},
    {"MIFARE Ultralight EV1", 0x03, 0x0B, 20, 16, 0, 48, false},
    {"MIFARE Ultralight EV1", 0x03, 0x0E, 41, 36, 2, 128, false},
};

const struct ntag_product *ntag_product_of(struct bytes version)
{
    /* Other subtypes and major versions, such as the NTAG I2C, are laid out otherwise. */
    if (version.size != 8 || !bytes_start_with(version, BYTES(0x00, 0x04)) || version.data[3] > 2 ||
        version.data[4] != 1)
        return NULL;
    for (size_t i = 0; i < COUNT_OF(products); i++) {
        if (products[i].product_type == version.data[2] && products[i].size_code == version.data[6])
            return &products[i];
    }
    return NULL;
}
