/* A stranger's NDEF message. */
#include "fuzz.h"

#include "acsctl/nfc/ndef/build.h"
#include "acsctl/nfc/ndef/parse.h"

#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const char *reason = NULL;
    json_t *records = ndef_parse((struct bytes){data, size}, &reason);
    struct buffer twice = {.data = malloc(2 * size + 1), .capacity = 2 * size};

    assert((records == NULL) == (reason != NULL));
    if (records != NULL && ndef_add_message(&twice, (struct bytes){data, size})) {
        ndef_add_message(&twice, (struct bytes){data, size});

        json_t *doubled = ndef_parse(buffer_bytes(&twice), &reason);
        char *text = json_dumps(doubled, JSON_ENSURE_ASCII);

        assert(text != NULL && json_array_size(doubled) == 2 * json_array_size(records));
        free(text);
        json_decref(doubled);
    }
    json_decref(records);
    free(twice.data);
    return 0;
}
