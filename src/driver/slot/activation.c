#include "driver/slot/activation.h"

#include "common/model/inquiry.h"
#include "driver/slot/protocol.h"
#include "driver/slot/transfer.h"

#include <string.h>

static enum status escape(void *slot, struct bytes data, struct buffer *answer)
{
    struct ccid_command command = {.type = CCID_ESCAPE, .data = data};
    struct ccid_reply reply;
    enum status status = slot_exchange(slot, command, slot_config(slot)->status_timeout_ms, &reply);

    put(answer, reply.data);
    return status;
}

static enum status transmit(void *context, struct bytes command, struct buffer *reply)
{
    struct slot *slot = context;
    enum status status =
        slot->card.negotiated ? ST_OK : protocol_negotiate(slot, PROTOCOL_T1, RATE_DEFAULT);
    uint8_t error = 0;

    return status == ST_OK ? transfer_apdu(slot, command, reply, &error) : status;
}

static enum status build(struct slot *slot, struct bytes from_reader)
{
    struct inquiry inquiry = {model_family(slot_facts(slot)->model), escape, transmit, slot};
    uint8_t built[ATR_MAX_SIZE];
    struct buffer atr = BUFFER_OVER(built);
    enum status status = inquiry_build_atr(&inquiry, from_reader, &atr);

    if (status != ST_OK)
        return status;
    memcpy(slot->card.atr, built, atr.size);
    slot->card.atr_size = atr.size;
    return ST_OK;
}

enum status activation_settle_atr(struct slot *slot, struct bytes from_reader)
{
    enum atr_source source = slot_config(slot)->atr;
    struct atr parsed;
    enum atr_verdict verdict = atr_parse(from_reader, &parsed);
    bool passable = source == ATR_READER ? verdict != ATR_EMPTY && verdict != ATR_OVERSIZED
                                         : verdict == ATR_WELL_FORMED;

    if (verdict != ATR_WELL_FORMED)
        counters_add_error(slot_counters(slot), ST_BAD_ATR);
    slot->card.atr_size = passable ? from_reader.size : 0;
    if (passable)
        memcpy(slot->card.atr, from_reader.data, from_reader.size);
    if (passable && source != ATR_DRIVER)
        return ST_OK;

    enum status status = source == ATR_READER ? ST_UNSUPPORTED : build(slot, from_reader);
    const char *who = slot_facts(slot)->label;

    if (status == ST_OK && !passable)
        log_info(who, "the reader's ATR was %s, so the driver built one",
                 atr_verdict_text(verdict));
    if (status == ST_OK || status == ST_NO_CARD || status_is_link_fault(status))
        return status;
    if (passable)
        return ST_OK;
    text_format(slot->card.atr_flaw, sizeof(slot->card.atr_flaw), "the reader's ATR is %s, and %s",
                atr_verdict_text(verdict),
                source == ATR_READER ? "\"atr = reader\" forbids building one"
                                     : "it gives no activation data to build one from");
    return ST_BAD_ATR;
}
