/* Each other file here is a libFuzzer target; scripts/fuzz builds and runs them. */
#pragma once

#include "common/base/bytes.h"

#include <assert.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* The next run of bytes, after its length. */
static inline struct bytes take_chunk(struct cursor *input)
{
    size_t size = take_u8(input);

    return take(input, size < input->rest.size ? size : input->rest.size);
}
