/* ifd-acs.conf, and device names. */
#include "fuzz.h"

#include "common/base/config.h"
#include "common/wire/address.h"

#include <stdlib.h>
#include <string.h>

static void complaint(void *context, const char *where, const char *cause)
{
    (void)context;
    assert(strlen(where) > 0 && strlen(cause) > 0);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *name = strndup((const char *)data, size);
    struct address address;
    struct config config;

    config_parse(&config, (struct bytes){data, size}, complaint, NULL);
    assert(config.status_timeout_ms >= 100 && config.escape_policy <= ESCAPES_NONE);
    if (address_parse(name, &address) == NULL)
        assert(strlen(address.port) < sizeof(address.port));
    free(name);
    return 0;
}
