#include "fuzz.h"

#include "common/wire/amr220_frame.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static uint8_t storage[AMR220_MAX_PAYLOAD + AMR220_PACKET_OVERHEAD];
    struct bytes input = {data, size};
    struct buffer again = BUFFER_OVER(storage);
    struct amr220_frame frame;
    struct amr220_packet packet;

    if (amr220_frame_scan(input, &frame) == AMR220_FOUND) {
        amr220_frame_put(&again, &frame);
        assert(bytes_start_with(input, buffer_bytes(&again)));
        buffer_wipe(&again);
    }
    if (amr220_packet_parse(input, &packet)) {
        amr220_packet_put(&again, &packet, NO_BYTES);
        assert(bytes_equal(input, buffer_bytes(&again)));
    }
    return 0;
}
