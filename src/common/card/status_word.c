/* The meanings of status words, by ISO/IEC 7816-4 and the readers' manuals. */
#include "common/card/apdu.h"

enum {
    /* The class of the commands that the reader answers or translates (PC/SC part 3). */
    READER_CLASS = 0xFF,
};

/* The first matching row counts. In a row with a unit, the bits outside the mask are a number. */
static const struct meaning {
    uint16_t word;
    uint16_t mask;
    const char *text;
    const char *unit;
} meanings[] = {
    {0x6100, 0xFF00, "done, and GET RESPONSE (00 C0 00 00) fetches the reply", "bytes"},
    {0x6281, 0xFFFF, "part of the data may be corrupt", NULL},
    {0x6282, 0xFFFF, "the data ended before the length that was asked for", NULL},
    {0x6283, 0xFFFF, "the selected file is deactivated", NULL},
    {0x6200, 0xFF00, "a warning; the card's memory is unchanged", NULL},
    {0x63C0, 0xFFF0, "verification failed", "tries left"},
    {0x6300, 0xFF00,
     "a warning, such as a failed authentication; the card's memory may have changed", NULL},
    {0x6400, 0xFF00, "the command failed; the card's memory is unchanged", NULL},
    {0x6581, 0xFFFF, "the card's memory failed", NULL},
    {0x6500, 0xFF00, "the command failed; the card's memory may have changed", NULL},
    {0x6600, 0xFF00, "a security error", NULL},
    {0x6700, 0xFF00, "wrong length", NULL},
    {0x6881, 0xFFFF, "no such logical channel", NULL},
    {0x6882, 0xFFFF, "secure messaging is not supported", NULL},
    {0x6800, 0xFF00, "something in the class byte is not supported", NULL},
    {0x6981, 0xFFFF, "the command does not suit this kind of file", NULL},
    {0x6982, 0xFFFF, "access needs a PIN or an authentication first", NULL},
    {0x6983, 0xFFFF, "the PIN or key is blocked", NULL},
    {0x6984, 0xFFFF, "the PIN or key cannot be used", NULL},
    {0x6985, 0xFFFF, "the conditions of use are not met", NULL},
    {0x6986, 0xFFFF, "no file is selected", NULL},
    {0x6900, 0xFF00, "the command is not allowed", NULL},
    {0x6A80, 0xFFFF, "the command's data is wrong", NULL},
    {0x6A81, 0xFFFF, "the function is not supported", NULL},
    {0x6A82, 0xFFFF, "no such file or application", NULL},
    {0x6A83, 0xFFFF, "no such record", NULL},
    {0x6A84, 0xFFFF, "the file has no room", NULL},
    {0x6A88, 0xFFFF, "the data or key that is referred to was not found", NULL},
    {0x6A00, 0xFE00, "P1 or P2 is wrong", NULL},
    {0x6C00, 0xFF00, "wrong Le; send the command again with the right one", "bytes"},
    {0x6D00, 0xFFFF, "the instruction is not supported", NULL},
    {0x6E00, 0xFFFF, "the class is not supported", NULL},
    {0x6F00, 0xFF00, "the command failed, and the card gives no reason", NULL},
    {0x91AF, 0xFFFF, "DESFire: a further frame follows (90 AF 00 00 00)", NULL},
    {0x91AE, 0xFFFF, "DESFire: authentication failed, or is needed", NULL},
};

static const struct meaning *meaning_of(uint16_t word)
{
    for (size_t i = 0; i < COUNT_OF(meanings); i++) {
        if ((word & meanings[i].mask) == meanings[i].word)
            return &meanings[i];
    }
    return NULL;
}

struct text status_word_explain(struct bytes command, struct bytes reply)
{
    uint16_t word = apdu_status_word(reply);
    const struct meaning *meaning = meaning_of(word);

    /* Anything shorter than a header is a native command, whose reply has no status word. */
    if (command.size < APDU_HEADER_SIZE || meaning == NULL)
        return (struct text){""};

    bool reader_failed = word == 0x6300 && command.data[0] == READER_CLASS;
    unsigned number = word & ~(unsigned)meaning->mask;
    struct text text =
        text_of("%02X %02X: %s", word >> 8U, word & 0xFFU,
                reader_failed ? "the reader could not carry the command out" : meaning->text);

    if (meaning->unit == NULL)
        return text;
    /* A length of 00 stands for 256. */
    if (number == 0 && meaning->mask == 0xFF00)
        number = 256;
    return text_of("%s; %u %s", text.text, number, meaning->unit);
}
