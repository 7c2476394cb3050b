/* The kind of card that an ATR stands for, with the codes of PC/SC part 3 for storage cards. */
#pragma once

#include "common/base/text.h"

enum card_standard {
    STANDARD_14443A_2 = 0x02,
    STANDARD_14443A_3 = 0x03,
    STANDARD_14443B_2 = 0x06,
    STANDARD_15693_2 = 0x0A,
    STANDARD_15693_3 = 0x0B,
    STANDARD_FELICA = 0x11,
};

enum card_name {
    NAME_NONE = 0x0000,
    NAME_CLASSIC_1K = 0x0001,
    NAME_CLASSIC_4K = 0x0002,
    NAME_ULTRALIGHT = 0x0003,
    NAME_SRI = 0x0007,
    NAME_MY_D_VICINITY = 0x000E,
    NAME_LRI = 0x0013,
    NAME_ICODE_SLI = 0x0014,
    NAME_MINI = 0x0026,
    NAME_TOPAZ = 0x0030,
    NAME_ICODE_SLIX = 0x0035,
    NAME_PLUS_SL2_2K = 0x0038,
    NAME_PLUS_SL2_4K = 0x0039,
    NAME_FELICA = 0x003B,
    /* Its low byte is the SAK. */
    NAME_UNKNOWN_SAK = 0xFF00,
};

/* The historical bytes: an application identifier under the PC/SC workgroup's RID, or their own. */
#define STORAGE_CARD_PREFIX BYTES(0x80, 0x4F, 0x0C, 0xA0, 0x00, 0x00, 0x03, 0x06)
#define INNOVATRON_HISTORICAL BYTES(0x80, 0x4F, 0x05, 0xF0, 'I', 'N', 'N', 'O')
#define CTS_HISTORICAL BYTES(0x80, 0x4F, 0x04, 0xF0, 'C', 'T', 'S')

struct storage_card {
    uint8_t standard;
    uint16_t name;
};

/* False, and zeros, unless the ATR is a storage card's. */
bool storage_card_parse(struct bytes atr, struct storage_card *card);
/* Names a card. A contactless ATR is a valid contact ATR too, so the caller says which it is. */
struct text card_describe(struct bytes atr, bool contactless);
