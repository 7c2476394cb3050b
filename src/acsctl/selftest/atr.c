/* The firmware's ATR beside the one that the driver would build. */
#include "acsctl/selftest/checks.h"

#include "common/base/config.h"
#include "common/card/atr.h"
#include "common/card/card_name.h"
#include "common/model/inquiry.h"

#include <string.h>

enum {
    DIFFERENCE_SHOWN = 3
};

static enum status escape(void *session, struct bytes command, struct buffer *reply)
{
    LONG rv = connection_control(session, CONTROL_ESCAPE, command, reply);

    return rv == SCARD_S_SUCCESS ? ST_OK : ST_REFUSED;
}

static enum status transmit(void *context, struct bytes command, struct buffer *reply)
{
    const struct connection *session = context;
    LONG rv = connection_transmit(session, session->protocol, command, reply);

    return rv == SCARD_S_SUCCESS ? ST_OK : ST_REFUSED;
}

/* The standard and the card name in a storage card's ATR. Zero for any other ATR. */
static uint32_t storage_code(struct bytes atr)
{
    struct storage_card card;

    storage_card_parse(atr, &card);
    return (uint32_t)card.standard << 16 | card.name;
}

/* Historical bytes may hold a serial number, so the note shows only where they start to differ. */
static void note_historical_bytes(struct results *results, struct bytes firmware,
                                  struct bytes built)
{
    struct atr first;
    struct atr second;
    size_t same = 0;

    atr_parse(firmware, &first);
    atr_parse(built, &second);
    while (same < first.historical.size && same < second.historical.size &&
           first.historical.data[same] == second.historical.data[same])
        same++;
    results_note(results, CHECK_ATR,
                 "the firmware's ATR starts [%s] and the driver's [%s]; after %zu equal historical "
                 "bytes they go on [%s] and [%s]",
                 HEX(bytes_head(firmware, ATR_START_SIZE)), HEX(bytes_head(built, ATR_START_SIZE)),
                 same, HEX(bytes_head(bytes_after(first.historical, same), DIFFERENCE_SHOWN)),
                 HEX(bytes_head(bytes_after(second.historical, same), DIFFERENCE_SHOWN)));
}

/* Programs get the firmware's ATR, so a difference hurts only if it names another kind of card. */
static struct observation compare(struct card_check *card_check, struct bytes firmware,
                                  struct bytes built)
{
    struct results *results = &card_check->run->results;
    struct text codes =
        text_of("standard and card name are %06X by the firmware, and %06X by the driver",
                storage_code(firmware), storage_code(built));

    if (bytes_equal(firmware, built))
        return OBSERVED(CONFIRMED, "the same %zu bytes", built.size);
    if (storage_code(firmware) >> 16 != storage_code(built) >> 16)
        return OBSERVED(CONTRADICTED, "%s", codes.text);
    if (storage_code(firmware) != storage_code(built))
        results_note(results, CHECK_ATR, "%s", codes.text);
    else
        note_historical_bytes(results, firmware, built);
    return OBSERVED(CONFIRMED, "the same kind of card");
}

/* The driver has counted the firmware's ATR as malformed, and has built another if it could. */
static struct observation judge_malformed(struct card_check *card_check)
{
    struct atr shown;
    enum atr_verdict verdict = atr_parse(slot_atr(&card_check->state), &shown);

    if (verdict != ATR_WELL_FORMED)
        return OBSERVED(CONTRADICTED, "programs get a malformed ATR of %zu bytes: it is %s",
                        slot_atr(&card_check->state).size, atr_verdict_text(verdict));
    results_note(&card_check->run->results, CHECK_ATR,
                 "the firmware's ATR is malformed, so the driver builds one");
    return OBSERVED(CONFIRMED, "programs get a sound ATR");
}

static struct observation build_and_compare(struct card_check *card_check)
{
    const struct reader_info *info = &card_check->run->device->info;
    struct inquiry inquiry = {model_family(&(struct model){.family = info->family}), escape,
                              transmit, card_check->session};
    struct buffer built = BUFFER_OF(ATR_MAX_SIZE);

    if (inquiry_build_atr(&inquiry, slot_atr(&card_check->state), &built) == ST_OK)
        return compare(card_check, slot_atr(&card_check->state), buffer_bytes(&built));
    return OBSERVED(NOT_TRIED, "the reader tells too little of this card to build one");
}

struct observation check_atr(struct card_check *card_check)
{
    const char *source = member_text(card_check->run->driver_info, "atr", "");
    json_int_t bad_before = 0;
    json_int_t bad_after = 0;
    bool counted = counter_read(card_check->session, "errors_bad_atr", &bad_before);

    if (connection_reconnect(card_check->session, SCARD_SHARE_SHARED, SCARD_UNPOWER_CARD) !=
        SCARD_S_SUCCESS)
        return OBSERVED(NOT_TRIED, "a reset failed");
    card_check->state = run_state(card_check->run, card_check->slot_index);
    if (counted)
        counted = counter_read(card_check->session, "errors_bad_atr", &bad_after);
    if (counted && bad_after > bad_before)
        return judge_malformed(card_check);
    if (strcmp(source, atr_source_name(ATR_DRIVER)) == 0)
        return OBSERVED(NOT_TRIED, "\"atr = driver\" hides the firmware's ATR");
    return build_and_compare(card_check);
}
