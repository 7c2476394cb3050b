#include "common/card/atr.h"

enum {
    TA,
    TB,
    TC,
    TD,
};

enum {
    GLOBAL_BYTES = 15, /* T=15 announces bytes that belong to no protocol. */
    ABSENT = -1,
};

struct parsing {
    struct cursor cursor;
    struct atr *atr;
    /* Only the first TA, TB and TC of each protocol count. */
    bool seen[16][TC + 1];
};

static void read_first_group(struct atr *atr, const int *group)
{
    if (group[TA] != ABSENT)
        atr->rate = (uint8_t)group[TA];
    if (group[TC] != ABSENT)
        atr->extra_guard_time = (uint8_t)group[TC];
}

static void read_second_group(struct atr *atr, const int *group)
{
    if (group[TA] != ABSENT) {
        atr->specific_mode = true;
        atr->specific_mode_fixed = group[TA] & 0x80;
        atr->implicit_rate = group[TA] & 0x10;
        atr->specific_protocol = group[TA] & 0x0F;
    }
    if (group[TC] != ABSENT && group[TC] != 0)
        atr->t0_waiting_integer = (uint8_t)group[TC];
}

static void read_protocol_byte(struct atr *atr, unsigned protocol, int kind, uint8_t value)
{
    if (protocol == PROTOCOL_T1 && kind == TA)
        atr->t1_ifsc = value;
    if (protocol == PROTOCOL_T1 && kind == TB)
        atr->t1_waiting_integers = value;
    if (protocol == PROTOCOL_T1 && kind == TC)
        atr->t1_crc = value & 0x01;
    if (protocol == GLOBAL_BYTES && kind == TA) {
        atr->clock_stop = value >> 6;
        atr->classes = value & 0x07;
    }
}

static void read_later_group(struct parsing *parsing, unsigned protocol, const int *group)
{
    for (int kind = TA; kind <= TC; kind++) {
        if (group[kind] == ABSENT || parsing->seen[protocol][kind])
            continue;
        parsing->seen[protocol][kind] = true;
        read_protocol_byte(parsing->atr, protocol, kind, (uint8_t)group[kind]);
    }
}

/* The high half of T0 or of a TD says which of the next TA, TB, TC and TD follow. */
static void take_group(struct cursor *cursor, int indicator, int *group)
{
    for (int kind = TA; kind <= TD; kind++) {
        group[kind] = ABSENT;
        if (!(indicator & (0x10 << kind)))
            continue;

        uint8_t value = take_u8(cursor);

        if (!cursor->overrun)
            group[kind] = value;
    }
}

/* Returns one bit for each T that a TD byte names, T=15 included. */
static uint16_t read_interface_bytes(struct parsing *parsing, uint8_t t0)
{
    uint16_t named = 0;
    int indicator = t0;

    for (unsigned number = 1; indicator != ABSENT; number++) {
        int group[TD + 1];

        take_group(&parsing->cursor, indicator, group);
        if (number == 1)
            read_first_group(parsing->atr, group);
        else if (number == 2)
            read_second_group(parsing->atr, group);
        else
            read_later_group(parsing, indicator & 0x0F, group);
        indicator = group[TD];
        if (indicator != ABSENT)
            named |= (uint16_t)(1 << (indicator & 0x0F));
        if (indicator != ABSENT && number == 1)
            parsing->atr->first_protocol = indicator & 0x0F;
    }
    return named;
}

static enum atr_verdict judge_ending(struct bytes whole, struct bytes rest, bool tck_due)
{
    if (!tck_due)
        return rest.size == 0 ? ATR_WELL_FORMED : ATR_EXTRA_BYTES;
    if (rest.size == 0)
        return ATR_NO_TCK;
    if (rest.size > 1)
        return ATR_EXTRA_BYTES;
    return bytes_xor(bytes_after(whole, 1)) == 0 ? ATR_WELL_FORMED : ATR_WRONG_TCK;
}

enum atr_verdict atr_parse(struct bytes bytes, struct atr *atr)
{
    struct parsing parsing = {.cursor = cursor_over(bytes_head(bytes, ATR_MAX_SIZE)), .atr = atr};
    uint8_t ts = take_u8(&parsing.cursor);
    uint8_t t0 = take_u8(&parsing.cursor);

    *atr = (struct atr){
        .inverse_convention = ts == 0x3F,
        .rate = RATE_DEFAULT,
        .t0_waiting_integer = 10,
        .t1_ifsc = 32,
        .t1_waiting_integers = 0x4D,
    };

    uint16_t named = read_interface_bytes(&parsing, t0);

    if (atr->first_protocol == GLOBAL_BYTES)
        atr->first_protocol = PROTOCOL_T0;
    atr->protocols = (uint16_t)((named & ~(1U << GLOBAL_BYTES)) | 1U << atr->first_protocol);
    atr->historical = bytes_head(parsing.cursor.rest, t0 & 0x0F);
    take(&parsing.cursor, t0 & 0x0F);
    atr->size_before_tck = bytes_head(bytes, ATR_MAX_SIZE).size - parsing.cursor.rest.size;

    if (bytes.size == 0)
        return ATR_EMPTY;
    if (bytes.size > ATR_MAX_SIZE)
        return ATR_OVERSIZED;
    if (ts != 0x3B && ts != 0x3F)
        return ATR_BAD_TS;
    if (parsing.cursor.overrun)
        return ATR_CUT_OFF;

    /* Only an ATR that names nothing but T=0 goes without a check byte. */
    bool tck_due = (named & ~(1U << PROTOCOL_T0)) != 0;

    return judge_ending(bytes, parsing.cursor.rest, tck_due);
}

const char *atr_verdict_text(enum atr_verdict verdict)
{
    static const char *const texts[] = {
        [ATR_WELL_FORMED] = "well formed",
        [ATR_EMPTY] = "empty",
        [ATR_OVERSIZED] = "longer than 33 bytes",
        [ATR_BAD_TS] = "not starting with 3B or 3F",
        [ATR_CUT_OFF] = "cut off",
        [ATR_NO_TCK] = "missing its check byte",
        [ATR_WRONG_TCK] = "failing its check byte",
        [ATR_EXTRA_BYTES] = "longer than it says",
    };

    return texts[verdict];
}
