/* acsctl escape and acsctl apdu. */
#include "acsctl/commands/commands.h"

#include "acsctl/readers/devices.h"
#include "acsctl/readers/escape.h"

#include "acsctl/cli/hex.h"

#include <string.h>

static uint8_t command_storage[MAX_BUFFER_SIZE_EXTENDED];
static uint8_t reply_storage[MAX_BUFFER_SIZE_EXTENDED];
static struct buffer command = {.data = command_storage, .capacity = sizeof(command_storage)};
static struct buffer reply = {.data = reply_storage, .capacity = sizeof(reply_storage)};

static enum outcome parse_command(const struct request *request)
{
    for (int i = 0; i < request->word_count; i++) {
        const char *trouble = hex_parse(request->words[i], &command);

        if (trouble != NULL)
            return fail(BAD_INPUT, "\"%.*s\" is not whole bytes in hex",
                        (int)strcspn(trouble, " ,"), trouble);
    }
    if (command.size == 0 || command.overflow)
        return fail(BAD_INPUT, "a command has 1 to %zu bytes", command.capacity);
    return DONE;
}

static void print_reply(const struct request *request)
{
    json_t *exchange = json_pack("{s:o, s:o}", "command", json_hex(buffer_bytes(&command)), "reply",
                                 json_hex(buffer_bytes(&reply)));

    if (request->json)
        print_json(json_incref(exchange));
    else
        print_line("%s", member_text(exchange, "reply", ""));
    json_decref(exchange);
}

static enum outcome escape(struct device *device, const struct request *request, void *unused)
{
    const struct port_slot *slot = NULL;
    enum outcome outcome = device_choose_slot(device, request, &slot);

    (void)unused;
    if (outcome == DONE)
        outcome = escape_check(device, buffer_bytes(&command), request->force);
    return outcome == DONE ? escape_send(device, slot, buffer_bytes(&command), &reply) : outcome;
}

static enum outcome apdu(struct device *device, const struct request *request, void *unused)
{
    const struct port_slot *slot = NULL;
    enum outcome outcome = device_choose_slot(device, request, &slot);
    SCARD_IO_REQUEST header = {.cbPciLength = sizeof(header)};
    SCARDHANDLE card = 0;
    DWORD size = reply.capacity;

    (void)unused;
    if (outcome != DONE)
        return outcome;

    LONG error = SCardConnect(device->context, slot->name, SCARD_SHARE_SHARED, SCARD_PROTOCOL_ANY,
                              &card, &header.dwProtocol);

    if (error == SCARD_S_SUCCESS) {
        error = SCardTransmit(card, &header, command.data, command.size, NULL, reply.data, &size);
        SCardDisconnect(card, SCARD_LEAVE_CARD);
    }
    if (error == SCARD_E_NO_SMARTCARD || error == SCARD_W_REMOVED_CARD)
        return fail(NO_CARD, "there is no card in %s", slot->name);
    if (error != SCARD_S_SUCCESS)
        return fail(READER_FAILED, "the APDU failed; pcscd's log has the cause: %s",
                    pcsc_stringify_error(error));
    reply.size = size;
    return DONE;
}

static enum outcome run(const struct request *request, device_job *job)
{
    enum outcome outcome = parse_command(request);

    if (outcome == DONE)
        outcome = with_device(request, job, NULL);
    if (outcome == DONE)
        print_reply(request);
    return outcome;
}

enum outcome command_escape(const struct request *request)
{
    return run(request, escape);
}

enum outcome command_apdu(const struct request *request)
{
    return run(request, apdu);
}
