#include "fuzz.h"

#include "common/wire/acr1555_frame.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct cursor input = cursor_over((struct bytes){data, size});
    struct acr1555_assembly assembly = {0};

    while (input.rest.size > 0) {
        uint8_t storage[UINT8_MAX + ACR1555_FRAME_OVERHEAD];
        struct buffer sound = BUFFER_OVER(storage);
        struct acr1555_frame frame = {.message_size = take_be16(&input)};
        struct bytes message = NO_BYTES;

        frame.reader_sequence = take_u8(&input);
        frame.piece = take_chunk(&input);
        /* Mostly with a good check byte, or the fuzzer would never get past it. */
        acr1555_frame_put(&sound, &frame);
        if (acr1555_assemble(&assembly,
                             frame.message_size == 0 ? frame.piece : buffer_bytes(&sound),
                             &message) == ACR1555_COMPLETE)
            assert(ccid_message_size(message) == message.size);
    }
    return 0;
}
