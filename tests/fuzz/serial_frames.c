#include "fuzz.h"

#include "common/wire/serial_frame.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct bytes stream = {data, size};

    while (stream.size > 0) {
        struct serial_frame frame = serial_frame_scan(stream);
        uint8_t storage[SERIAL_MAX_FRAME];
        struct buffer again = BUFFER_OVER(storage);

        assert(frame.size <= stream.size && (frame.size == 0) == (frame.kind == SERIAL_INCOMPLETE));
        /* Otherwise the link's buffer could fill up with a frame that never ends. */
        assert(frame.kind != SERIAL_INCOMPLETE || stream.size < SERIAL_MAX_FRAME);
        serial_frame_put(&again, frame.content);
        assert(frame.content.size == 0 ||
               bytes_equal(buffer_bytes(&again), bytes_head(stream, frame.size)));
        stream = bytes_after(stream, frame.size > 0 ? frame.size : 1);
    }
    return 0;
}
