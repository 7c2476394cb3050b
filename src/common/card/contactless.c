#include "common/card/contactless.h"

#include "common/card/atr.h"
#include "common/card/card_name.h"

enum {
    ATS_HAS_TA_TB_TC = 0x70,
    ATQB_SIZE = 12,
    ATQB_TAG = 0x50,
    ATQB_APPLICATION_DATA_AT = 5,
    VICINITY_UID_SIZE = 8,
    VICINITY_UID_PREFIX = 0xE0,
    MAKER_ST = 0x02,
    MAKER_NXP = 0x04,
    MAKER_INFINEON = 0x05,
};

static uint16_t name_from_sak(uint8_t sak)
{
    switch (sak) {
    case 0x00:
        return NAME_ULTRALIGHT;
    case 0x08:
    case 0x28: /* A processor card that was left at part 3 acts as the Classic it emulates. */
        return NAME_CLASSIC_1K;
    case 0x18:
    case 0x38:
        return NAME_CLASSIC_4K;
    case 0x09:
        return NAME_MINI;
    case 0x10:
        return NAME_PLUS_SL2_2K;
    case 0x11:
        return NAME_PLUS_SL2_4K;
    default:
        return NAME_UNKNOWN_SAK | sak;
    }
}

static uint16_t name_from_vicinity_uid(const uint8_t *uid)
{
    uint8_t maker = uid[6];
    uint8_t product = uid[5];
    bool slix = uid[4] & 0x18;

    if (maker == MAKER_NXP && product == 0x01)
        return slix ? NAME_ICODE_SLIX : NAME_ICODE_SLI;
    if (maker == MAKER_ST)
        return NAME_LRI;
    return maker == MAKER_INFINEON ? NAME_MY_D_VICINITY : NAME_NONE;
}

static void put_storage(struct buffer *out, const struct activation *activation, uint8_t standard,
                        uint16_t usual_name)
{
    put(out, STORAGE_CARD_PREFIX);
    put_u8(out, standard);
    put_be16(out, activation->card_name != NAME_NONE ? activation->card_name : usual_name);
    put_be32(out, 0);
}

static bool put_from_ats(struct buffer *out, struct bytes ats)
{
    struct cursor cursor = cursor_over(ats);

    if (take_u8(&cursor) != ats.size)
        return false;
    if (cursor.rest.size > 0) {
        uint8_t t0 = take_u8(&cursor);
        int interface_bytes = __builtin_popcount(t0 & ATS_HAS_TA_TB_TC);

        take(&cursor, (size_t)interface_bytes);
    }
    put(out, bytes_head(cursor.rest, ATR_MAX_HISTORICAL));
    return !cursor.overrun;
}

static bool put_from_atqb(struct buffer *out, struct bytes atqb, uint8_t mbli)
{
    if (atqb.size < ATQB_SIZE || atqb.data[0] != ATQB_TAG)
        return false;
    put(out, bytes_after(bytes_head(atqb, ATQB_SIZE), ATQB_APPLICATION_DATA_AT));
    put_u8(out, (uint8_t)(mbli << 4));
    return true;
}

static bool put_historical(struct buffer *out, const struct activation *card)
{
    switch (card->technology) {
    case TECH_ISO14443_3A:
        put_storage(out, card, STANDARD_14443A_3, name_from_sak(card->sak));
        return true;
    case TECH_ISO14443_4A:
        return put_from_ats(out, card->data);
    case TECH_ISO14443_4B:
        return put_from_atqb(out, card->data, card->mbli);
    case TECH_FELICA:
        put_storage(out, card, STANDARD_FELICA, NAME_FELICA);
        return true;
    case TECH_ISO15693:
        if (card->data.size != VICINITY_UID_SIZE || card->data.data[7] != VICINITY_UID_PREFIX)
            return false;
        put_storage(out, card, STANDARD_15693_3, name_from_vicinity_uid(card->data.data));
        return true;
    case TECH_PICOPASS_14443B:
        if (card->card_name == NAME_NONE)
            return false;
        put_storage(out, card, STANDARD_14443B_2, NAME_NONE);
        return true;
    case TECH_PICOPASS_15693:
        if (card->card_name == NAME_NONE)
            return false;
        put_storage(out, card, STANDARD_15693_2, NAME_NONE);
        return true;
    case TECH_SRI:
        put_storage(out, card, STANDARD_14443B_2, NAME_SRI);
        return true;
    case TECH_TOPAZ:
        put_storage(out, card, STANDARD_14443A_2, NAME_TOPAZ);
        return true;
    case TECH_INNOVATRON:
        put(out, INNOVATRON_HISTORICAL);
        return true;
    case TECH_CTS:
        put(out, CTS_HISTORICAL);
        return true;
    }
    return false;
}

bool contactless_atr_build(const struct activation *activation, struct buffer *atr)
{
    struct buffer historical = BUFFER_OF(ATR_MAX_HISTORICAL);

    if (!put_historical(&historical, activation))
        return false;
    buffer_wipe(atr);
    /* TS, T0, then TD1 and TD2 to offer T=0 and T=1. */
    put(atr, BYTES(0x3B, (uint8_t)(0x80 | historical.size), 0x80, 0x01));
    put(atr, buffer_bytes(&historical));
    put_u8(atr, bytes_xor(bytes_after(buffer_bytes(atr), 1)));
    return !atr->overflow;
}
