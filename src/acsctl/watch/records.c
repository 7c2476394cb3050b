#include "acsctl/watch/records.h"

#include "acsctl/ndef/ndef.h"
#include "acsctl/watch/turn.h"

static json_t *read_records(struct tag_session *session, const struct tag_keys *keys,
                            struct error *error)
{
    struct tag *tag = tag_open(&session->port, buffer_bytes(&session->atr), keys, FOR_READING);
    struct ndef_tag *ndef = ndef_open(tag);
    json_t *records = ndef_read_records(ndef);

    ndef_free(ndef);
    tag_close(tag);
    *error = tag->error;
    tag_free(tag);
    return records;
}

void ndef_send_records(const SCARD_READERSTATE *state, enum family_id family,
                       const struct tag_keys *keys)
{
    struct error error;
    struct tag_session session;
    json_t *records = NULL;

    if (session_begin_in_turn(&session, state, family, &error)) {
        records = read_records(&session, keys, &error);
        tag_session_end(&session);
    }
    card_send(json_pack("{s:o?, s:o}", "records", records, "records_error",
                        json_text(records == NULL ? error.text : NULL)));
}
