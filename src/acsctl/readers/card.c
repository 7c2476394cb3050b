#include "acsctl/readers/card.h"

#include "acsctl/cards/card_name.h"

#include <string.h>

/* The reader answers this by itself, so another program's session with the card is safe. */
static json_t *read_uid(SCARDCONTEXT context, const char *reader)
{
    static const uint8_t get_uid[] = {0xFF, 0xCA, 0x00, 0x00, 0x00};
    uint8_t reply[MAX_BUFFER_SIZE];
    DWORD size = sizeof(reply);
    SCARD_IO_REQUEST header = {.cbPciLength = sizeof(header)};
    SCARDHANDLE card = 0;

    if (SCardConnect(context, reader, SCARD_SHARE_SHARED, SCARD_PROTOCOL_ANY, &card,
                     &header.dwProtocol) != SCARD_S_SUCCESS)
        return json_null();

    LONG error = SCardTransmit(card, &header, get_uid, sizeof(get_uid), NULL, reply, &size);

    SCardDisconnect(card, SCARD_LEAVE_CARD);
    if (error != SCARD_S_SUCCESS || size <= 2 || reply[size - 2] != 0x90 || reply[size - 1] != 0x00)
        return json_null();
    return json_hex((struct bytes){reply, size - 2});
}

json_t *card_json(SCARDCONTEXT context, const SCARD_READERSTATE *state, const char *slot_type)
{
    bool contactless = strcmp(slot_type, slot_role_name(ROLE_CONTACTLESS)) == 0;
    struct bytes atr = {state->rgbAtr, state->cbAtr};
    char name[64] = "Mute card";

    if (!(state->dwEventState & SCARD_STATE_PRESENT))
        return json_null();
    if (atr.size > 0)
        card_describe(atr, contactless, name, sizeof(name));
    return json_pack(
        "{s:s, s:o, s:o}", "name", name, "atr", atr.size > 0 ? json_hex(atr) : json_null(), "uid",
        contactless && atr.size > 0 ? read_uid(context, state->szReader) : json_null());
}
