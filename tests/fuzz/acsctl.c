/* What acsctl reads: hex, the values of settings, reader.conf and Info.plist. */
#include "fuzz.h"

#include "acsctl/cli/hex.h"
#include "acsctl/manual/manual.h"
#include "acsctl/pcscd/files.h"

#include <stdlib.h>
#include <string.h>

static void complaint(void *context, int line, bool fatal, const char *cause)
{
    (void)context, (void)fatal;
    assert(line > 0 && strlen(cause) > 0);
}

static void check_value(const struct setting *setting, const char *text)
{
    char words[VALUE_TEXT_SIZE];
    uint64_t value = 0;
    uint64_t again = 0;

    if (!setting_parse(setting, text, &value))
        return;
    assert((value & ~setting->mask) == 0);
    assert(setting_format(setting, value, words, sizeof(words)));
    assert(setting_parse(setting, words, &again) && again == value);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct cursor input = cursor_over((struct bytes){data, size});
    const struct manual *manual = manual_of(1 + take_u8(&input) % (FAMILY_COUNT - 1));
    const struct setting *setting = &manual->settings[take_u8(&input) % manual->setting_count];
    char *text = strndup(input.rest.size > 0 ? (const char *)input.rest.data : "", input.rest.size);
    uint8_t storage[16];

    check_value(setting, text);
    hex_parse(text, &BUFFER_OVER(storage));
    plist_is_rival(text);
    reader_conf_check(text, complaint, NULL);
    free(text);
    return 0;
}
