#include "acsctl/reader/escape.h"

#include "common/base/config.h"
#include "common/model/commands.h"

#include <string.h>

enum {
    /* PC/SC has one error for a refusal and for a timeout, so only the time tells them apart. */
    SILENCE_MS = 1000,
    /* After so many silences the reader counts as dead, and is not waited for at each setting. */
    MAX_SILENCES = 3,
};

bool escape_is_allowed(const struct device *device, struct bytes command, bool force,
                       struct error *error)
{
    const char *policy = device->info.escape_policy;
    const char *risk = lockout_risk(command);

    if (strcmp(policy, escape_policy_name(ESCAPES_NONE)) == 0)
        return error_set(error, REFUSED,
                         "the driver refuses every escape: escape_policy is none in %s",
                         config_path());
    if (risk != NULL && !force)
        return error_set(error, REFUSED,
                         "this would %s, which can cut it off; add --force to mean it", risk);
    if (risk != NULL && strcmp(policy, escape_policy_name(ESCAPES_ALL)) != 0)
        return error_set(
            error, REFUSED,
            "the driver refuses to %s: escape_policy is %s in %s; set it to all and restart pcscd",
            risk, policy, config_path());
    return true;
}

bool escape_prepare(struct device *device, size_t slot_index, struct error *error)
{
    if (!escape_is_allowed(device, NO_BYTES, true, error))
        return false;
    /* This comes before the next test, since finding the slot may bring news of the reader. */
    if (device_connect(device, slot_index, error) == NULL)
        return false;
    if (!device->info.connected)
        return error_set(error, NO_READER, "the %s at %s is not connected", device->info.model,
                         device->info.port);
    return true;
}

enum escape_result escape_send(struct device *device, size_t slot_index, struct bytes command,
                               struct buffer *reply, struct error *error)
{
    if (!escape_is_allowed(device, command, true, error) ||
        !escape_prepare(device, slot_index, error))
        return ESCAPE_NOT_SENT;

    instant deadline = clock_in(BUSY_WAIT_MS);
    instant sent = 0;
    LONG rv = SCARD_S_SUCCESS;

    /* The time spent waiting for another program is no silence of the reader's. */
    do {
        sent = clock_now();
        rv = connection_control_once(&device->slots[slot_index].connection, CONTROL_ESCAPE, command,
                                     reply);
    } while (connection_should_retry(rv, deadline));
    if (rv == SCARD_E_SHARING_VIOLATION) {
        device_mark_busy(device, slot_index, error);
        return ESCAPE_NOT_SENT;
    }

    bool silent = rv != SCARD_S_SUCCESS && clock_passed(clock_after(sent, SILENCE_MS));

    device->silences = silent ? device->silences + 1 : 0;
    if (rv == SCARD_S_SUCCESS)
        return ESCAPE_ANSWERED;
    error_set(error, READER_FAILED, "the %s did not %s %s: %s", device->info.model,
              silent ? "answer" : "carry out", HEX(command), pcsc_stringify_error(rv));
    return silent ? ESCAPE_UNANSWERED : ESCAPE_FAILED;
}

bool escape_odd_reply(const struct device *device, struct bytes command, struct bytes reply,
                      struct error *error)
{
    return error_set(error, READER_FAILED,
                     "the %s answered %s with [%s], which is not what its manual says",
                     device->info.model, HEX(command), HEX(reply));
}

bool escape_ask(struct device *device, struct bytes command, size_t size, struct buffer *data,
                struct error *error)
{
    if (escape_send(device, 0, command, data, error) != ESCAPE_ANSWERED)
        return false;
    if (!reply_strip(data, size))
        return escape_odd_reply(device, command, buffer_bytes(data), error);
    return true;
}

struct answer escape_query(struct device *device, size_t slot_index, struct bytes command)
{
    struct answer answer = {.command = command, .result = ESCAPE_NOT_SENT};
    struct buffer reply = BUFFER_OVER(answer.reply);

    for (size_t i = 0; i < device->answer_count; i++) {
        if (bytes_equal(device->answers[i].command, command))
            return device->answers[i];
    }
    if (device->silences >= MAX_SILENCES)
        error_set(&answer.error, READER_FAILED, "the %s has stopped answering", device->info.model);
    else
        answer.result = escape_send(device, slot_index, command, &reply, &answer.error);
    answer.reply_size = reply.size;
    device->answers = resize(device->answers, device->answer_count + 1, sizeof(answer));
    device->answers[device->answer_count++] = answer;
    return answer;
}

void escape_forget_replies(struct device *device)
{
    size_t kept = 0;

    for (size_t i = 0; i < device->answer_count; i++) {
        if (device->answers[i].result == ESCAPE_UNANSWERED)
            device->answers[kept++] = device->answers[i];
    }
    device->answer_count = kept;
}

bool device_firmware(struct device *device, struct text *text, struct error *error)
{
    const struct family_table *table = family_table_of(device->info.family);

    if (table->firmware_command.size == 0)
        return true;

    struct answer answer = escape_query(device, 0, table->firmware_command);
    struct bytes version = reply_firmware_version(table, answer_reply(&answer));

    *error = answer.error;
    if (answer.result != ESCAPE_ANSWERED)
        return false;
    if (version.size == 0)
        return escape_odd_reply(device, answer.command, answer_reply(&answer), error);
    reply_text(version, text->text, NAME_SIZE);
    return true;
}
