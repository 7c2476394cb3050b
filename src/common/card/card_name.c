#include "common/card/card_name.h"

#include "common/card/atr.h"

/* By the card name codes of the PC/SC part 3 supplement. */
static const char *const card_names[] = {
    [0x01] = "MIFARE Classic 1K",
    [0x02] = "MIFARE Classic 4K",
    [0x03] = "MIFARE Ultralight",
    [0x04] = "SLE55R",
    [0x06] = "SR176",
    [0x07] = "SRI X4K",
    [0x08] = "AT88RF020",
    [0x09] = "AT88SC0204CRF",
    [0x0A] = "AT88SC0808CRF",
    [0x0B] = "AT88SC1616CRF",
    [0x0C] = "AT88SC3216CRF",
    [0x0D] = "AT88SC6416CRF",
    [0x0E] = "my-d vicinity SRF55V10P",
    [0x0F] = "my-d vicinity SRF55V02P",
    [0x10] = "my-d vicinity SRF55V10S",
    [0x11] = "my-d vicinity SRF55V02S",
    [0x12] = "Tag-it",
    [0x13] = "LRI512",
    [0x14] = "ICODE SLI",
    [0x15] = "TEMPSENS",
    [0x16] = "ICODE1",
    [0x17] = "PicoPass 2K",
    [0x18] = "PicoPass 2KS",
    [0x19] = "PicoPass 16K",
    [0x1A] = "PicoPass 16KS",
    [0x1B] = "PicoPass 16K (8x2)",
    [0x1C] = "PicoPass 16KS (8x2)",
    [0x1D] = "PicoPass 32KS (16+16)",
    [0x1E] = "PicoPass 32KS (16+8x2)",
    [0x1F] = "PicoPass 32KS (8x2+16)",
    [0x20] = "PicoPass 32KS (8x2+8x2)",
    [0x21] = "LRI64",
    [0x22] = "ICODE UID",
    [0x23] = "ICODE EPC",
    [0x24] = "LRI12",
    [0x25] = "LRI128",
    [0x26] = "MIFARE Mini",
    [0x27] = "my-d move",
    [0x28] = "my-d NFC",
    [0x29] = "my-d proximity 2",
    [0x2A] = "my-d proximity enhanced",
    [0x2B] = "my-d light",
    [0x2C] = "PJM Stack Tag",
    [0x2D] = "PJM Item Tag",
    [0x2E] = "PJM Light",
    [0x2F] = "Jewel",
    [0x30] = "Topaz",
    [0x31] = "AT88SC0104CRF",
    [0x32] = "AT88SC0404CRF",
    [0x33] = "AT88RF01C",
    [0x34] = "AT88RF04C",
    [0x35] = "ICODE SLIX",
    [0x36] = "MIFARE Plus SL1 2K",
    [0x37] = "MIFARE Plus SL1 4K",
    [0x38] = "MIFARE Plus SL2 2K",
    [0x39] = "MIFARE Plus SL2 4K",
    [0x3A] = "MIFARE Ultralight C",
    [0x3B] = "FeliCa",
    [0x3C] = "Melexis Sensor Tag",
    [0x3D] = "MIFARE Ultralight EV1",
};

static const char *standard_name(uint8_t standard)
{
    if (standard >= 0x01 && standard <= 0x03)
        return "ISO 14443 A";
    if (standard >= 0x05 && standard <= 0x07)
        return "ISO 14443 B";
    if (standard >= 0x09 && standard <= 0x0C)
        return "ISO 15693";
    return standard == STANDARD_FELICA ? "FeliCa" : "Unknown";
}

bool storage_card_parse(struct bytes atr, struct storage_card *card)
{
    struct atr parsed;

    atr_parse(atr, &parsed);
    struct cursor fields = cursor_over(parsed.historical);
    struct bytes prefix = take(&fields, STORAGE_CARD_PREFIX.size);

    *card = (struct storage_card){0};
    if (!bytes_equal(prefix, STORAGE_CARD_PREFIX))
        return false;
    card->standard = take_u8(&fields);
    card->name = take_be16(&fields);
    return true;
}

static struct text describe_storage(struct storage_card card)
{
    const char *standard = standard_name(card.standard);
    uint16_t name = card.name;

    if (name < COUNT_OF(card_names) && card_names[name] != NULL)
        return text_of("%s", card_names[name]);
    if ((name & 0xFF00) == NAME_UNKNOWN_SAK)
        return text_of("%s storage card with SAK %02X", standard, name & 0xFFU);
    return text_of("%s storage card", standard);
}

static const char *processor_card_name(const struct atr *atr, bool contactless)
{
    bool t0 = atr->protocols & 1 << PROTOCOL_T0;
    bool t1 = atr->protocols & 1 << PROTOCOL_T1;

    if (bytes_equal(atr->historical, INNOVATRON_HISTORICAL))
        return "Innovatron";
    if (bytes_equal(atr->historical, CTS_HISTORICAL))
        return "CTS";
    if (contactless)
        return bytes_equal(atr->historical, BYTES(0x80)) ? "MIFARE DESFire" : "ISO 14443-4 card";
    if (t0 && t1)
        return "ISO 7816 card, T=0 and T=1";
    if (t0 || t1)
        return t0 ? "ISO 7816 card, T=0" : "ISO 7816 card, T=1";
    return "ISO 7816 card, neither T=0 nor T=1";
}

struct text card_describe(struct bytes atr, bool contactless)
{
    struct storage_card card;
    struct atr parsed;
    enum atr_verdict verdict = atr_parse(atr, &parsed);

    if (verdict == ATR_EMPTY || verdict == ATR_OVERSIZED || verdict == ATR_BAD_TS)
        return text_of("Unknown card");
    if (storage_card_parse(atr, &card))
        return describe_storage(card);
    return text_of("%s", processor_card_name(&parsed, contactless));
}
