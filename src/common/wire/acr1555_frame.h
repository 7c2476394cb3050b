/* The ACR1555U's Bluetooth frames (its manual, 5.2.3). Each GATT value is one frame. */
#pragma once

#include "common/wire/message.h"

enum {
    ACR1555_FRAME_OVERHEAD = 9,
    ACR1555_MAX_MESSAGE = 512,
    ACR1555_LINK_ERROR = 0x53,
    ACR1555_SLEEP = 0x52,
};

struct acr1555_frame {
    uint8_t slot;
    /* The size of the whole message, which every one of its frames repeats. */
    uint16_t message_size;
    uint8_t host_sequence;
    uint8_t reader_sequence;
    struct bytes piece;
    /* The XOR of a frame that was parsed. */
    uint8_t check;
};

void acr1555_frame_put(struct buffer *out, const struct acr1555_frame *frame);
/* Returns what is wrong with the frame, or NULL. */
const char *acr1555_frame_parse(struct bytes value, struct acr1555_frame *frame);

/* A message on its way in. A zeroed assembly is ready for the first frame of a connection. */
struct acr1555_assembly {
    uint8_t message[ACR1555_MAX_MESSAGE];
    /* How much of the message has come, and how much there will be. Both zero between messages. */
    size_t size;
    size_t expected;
    bool has_sequence;
    uint8_t sequence;
    uint8_t check;
};

enum acr1555_progress {
    ACR1555_NOTHING_YET,
    ACR1555_COMPLETE,
    /* A frame was damaged or lost. What had come of its message is dropped. */
    ACR1555_BROKEN,
};

/* `message` points into the assembly, and lasts until the next frame. */
enum acr1555_progress acr1555_assemble(struct acr1555_assembly *assembly, struct bytes value,
                                       struct bytes *message);
/* Drops and wipes the message, whole or not. */
void acr1555_discard(struct acr1555_assembly *assembly);
