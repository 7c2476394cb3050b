/* The class descriptor and CCID messages. */
#include "fuzz.h"

#include "common/wire/descriptor.h"
#include "common/wire/message.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static uint8_t storage[CCID_MAX_MESSAGE];
    struct bytes input = {data, size};
    struct buffer again = BUFFER_OVER(storage);
    struct ccid_descriptor descriptor;
    struct ccid_command command;
    struct ccid_reply reply;

    if (ccid_descriptor_parse(input, &descriptor))
        assert(descriptor.slot_count <= CCID_MAX_SLOTS && descriptor.max_data <= CCID_MAX_DATA);
    if (ccid_reply_parse(input, &reply))
        assert((ccid_message_size(input) == size || ccid_is_bare_header(input)) &&
               ccid_error_text(reply.error) != NULL);
    if (ccid_command_parse(input, &command)) {
        ccid_command_put(&again, &command);
        assert(bytes_equal(buffer_bytes(&again), input));
    }
    return 0;
}
