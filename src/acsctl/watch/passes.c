#include "acsctl/watch/passes.h"

#include "acsctl/cli/input.h"
#include "acsctl/watch/turn.h"

#include <string.h>

static json_t *members_without_pass(const struct pass_failure *failure)
{
    return json_pack("{s:[], s:s, s:o}", "passes", "passes_reason",
                     pass_reason_name(failure->reason), "passes_error",
                     json_text(failure->error.text));
}

void watch_send_passes(const SCARD_READERSTATE *state, enum family_id family,
                       const struct pass_request *request)
{
    struct pass_failure failure;
    struct tag_session session;
    struct error error;
    json_t *passes = NULL;

    if (!could_be_phone(slot_atr(state)))
        return;
    if (session_begin_in_turn(&session, state, family, &error)) {
        passes = passes_read(request, &session.port, buffer_bytes(&session.atr), &failure);
        tag_session_end(&session);
    } else {
        pass_fail_to_reach(&failure, &error);
    }
    if (passes != NULL)
        card_send(json_pack("{s:o, s:n, s:n}", "passes", passes, "passes_reason", "passes_error"));
    else
        card_send(members_without_pass(&failure));
}

static bool is_unread_phone(const json_t *card)
{
    struct buffer atr = BUFFER_OF(MAX_ATR_SIZE);

    hex_parse(member_text(card, "atr", ""), &atr);
    return json_object_get(card, "passes") == NULL && atr.size > 0 &&
           could_be_phone(buffer_bytes(&atr));
}

void watch_settle_passes(json_t *card, bool has_left)
{
    struct pass_failure failure;

    if (strcmp(member_text(card, "passes_reason", ""), pass_reason_name(PASS_NO_WALLET)) == 0) {
        json_object_del(card, "passes");
        json_object_del(card, "passes_reason");
        json_object_del(card, "passes_error");
    } else if (is_unread_phone(card)) {
        if (has_left)
            pass_fail_left(&failure);
        else
            pass_fail(&failure, PASS_IN_USE, "another program is holding the reader");
        json_object_update_new(card, members_without_pass(&failure));
    }
}

void watch_print_passes(const json_t *card)
{
    const char *error = member_text(card, "passes_error", NULL);

    passes_print(json_object_get(card, "passes"), 2);
    if (error != NULL)
        note("%s", error);
}
