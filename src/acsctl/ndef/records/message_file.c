/* The records of a file that holds a whole NDEF message, as bytes or as hex. */
#include "acsctl/ndef/records/kinds.h"

#include "acsctl/cli/input.h"

#include <string.h>

/* No message can be taken for hex, since its first byte has the top bit set. */
static void decode_if_hex(struct buffer *content)
{
    struct buffer text = buffer_new(content->size);
    struct buffer message = buffer_new(content->size);

    put(&text, buffer_bytes(content));
    record_content_to_utf8(&text);
    if (strlen((const char *)text.data) == text.size &&
        hex_parse((const char *)text.data, &message) == NULL) {
        buffer_wipe(content);
        put(content, buffer_bytes(&message));
    }
    buffer_free(&message);
    buffer_free(&text);
}

static enum exit_code prepare(struct record_draft *draft)
{
    const char *reason = NULL;

    decode_if_hex(&draft->content);
    json_decref(ndef_parse(buffer_bytes(&draft->content), false, &reason));
    if (draft->content.size == 0)
        reason = "it is empty";
    else if (reason == NULL &&
             ndef_without_padding(buffer_bytes(&draft->content)).size < draft->content.size)
        reason = "bytes follow its last record";
    if (reason != NULL)
        return fail(BAD_INPUT, "%.200s is no NDEF message, in binary or in hex: %s",
                    input_name(draft->path), reason);
    return DONE;
}

static bool build(struct buffer *message, const struct record_draft *draft, struct error *remark)
{
    struct bytes content = buffer_bytes(&draft->content);

    (void)remark;
    ndef_add_message(message, content);
    return true;
}

const struct record_kind message_file_record = {
    .name = "ndef",
    .takes_file = true,
    .help = "the records of a whole message, in binary or in hex",
    .prepare = prepare,
    .build = build};
