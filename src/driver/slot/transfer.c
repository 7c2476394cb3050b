#include "driver/slot/transfer.h"

#include "common/card/apdu.h"
#include "common/model/quick_commands.h"

struct transfer {
    struct slot *slot;
    uint32_t silence_ms;
    uint8_t *error;
};

static void note_failure(const struct transfer *transfer, const struct ccid_reply *reply)
{
    if (reply->outcome != CCID_FAILED || reply->card == CCID_CARD_ABSENT)
        return;
    *transfer->error = reply->error;
    log_error(slot_facts(transfer->slot)->label, "the command failed with bError %02X (%s)",
              reply->error, ccid_error_text(reply->error));
}

static enum status exchange_block(void *context, struct bytes block, uint8_t wtx,
                                  struct bytes *answer)
{
    const struct transfer *transfer = context;
    struct ccid_command command = {.type = CCID_XFR_BLOCK, .option = wtx, .data = block};
    struct ccid_reply reply;
    enum status status = slot_exchange(transfer->slot, command, transfer->silence_ms, &reply);

    *answer = reply.data;
    note_failure(transfer, &reply);
    /* A card that the reader has switched off will not answer a request to repeat. */
    return status == ST_CARD_MUTE && reply.card != CCID_CARD_ACTIVE ? ST_REFUSED : status;
}

static enum status by_t0(struct transfer *transfer, struct bytes command, struct buffer *reply)
{
    uint8_t storage[APDU_MAX_SHORT_SIZE];
    struct buffer tpdu = BUFFER_OVER(storage);
    struct bytes answer = NO_BYTES;
    enum status status = apdu_to_t0(command, &tpdu);

    if (status == ST_OK)
        status = exchange_block(transfer, buffer_bytes(&tpdu), 0, &answer);
    else
        slot_refuse(transfer->slot, status, "an APDU: %s",
                    status == ST_UNSUPPORTED ? "T=0 carries at most 255 data bytes in one"
                                             : "its length fields do not match its length");
    buffer_wipe(&tpdu);
    put(reply, answer);
    return status == ST_OK && reply->overflow ? ST_NO_ROOM : status;
}

static enum status by_t1(struct transfer *transfer, struct bytes command, struct buffer *reply)
{
    struct slot *slot = transfer->slot;
    struct t1 *t1 = &slot->card.t1;
    enum status status =
        t1_transceive(t1, &(struct t1_port){exchange_block, transfer}, command, reply);

    if (status != ST_CARD_PROTOCOL)
        return status;
    log_error(slot_facts(slot)->label, "T=1 broke down in mid-command; the card %s",
              t1->astray ? "will be reset" : "is in step again");
    if (t1->astray) {
        struct ccid_reply ignored;

        recovery_consider(&slot->channel->recovery,
                          slot_exchange(slot, (struct ccid_command){.type = CCID_POWER_OFF},
                                        slot_config(slot)->status_timeout_ms, &ignored));
        slot_handle(slot, EVENT_SESSION_LOST);
    }
    return status;
}

static enum status as_whole(struct transfer *transfer, struct bytes command, struct buffer *reply)
{
    struct slot *slot = transfer->slot;
    struct ccid_reply last;
    enum status status = ccid_transfer(&slot->channel->ccid, slot->index, command,
                                       transfer->silence_ms, reply, &last);

    note_failure(transfer, &last);
    return slot_observe(slot, status, &last);
}

enum status transfer_apdu(struct slot *slot, struct bytes command, struct buffer *reply,
                          uint8_t *error)
{
    bool brief = slot->role == ROLE_CONTACTLESS && apdu_is_brief(command);
    struct transfer transfer = {.slot = slot,
                                .silence_ms = config_command_timeout(slot_config(slot), brief),
                                .error = error};

    if (slot_facts(slot)->descriptor.level != CCID_LEVEL_TPDU)
        return as_whole(&transfer, command, reply);
    return slot->card.wire_protocol == PROTOCOL_T0 ? by_t0(&transfer, command, reply)
                                                   : by_t1(&transfer, command, reply);
}

size_t transfer_max_command(const struct slot *slot)
{
    const struct ccid_descriptor *descriptor = &slot_facts(slot)->descriptor;

    return descriptor->level == CCID_LEVEL_SHORT_APDU ? descriptor->max_data : CCID_MAX_DATA;
}
