#include "acsctl/reader/slot_name.h"

#include "common/base/text.h"

#include <string.h>

enum {
    NUMBERS_SIZE = sizeof(" RR SS") - 1
};

struct parts {
    struct bytes friendly_name;
    struct bytes interface;
    struct bytes serial;
};

static struct bytes between(const char *start, const char *end)
{
    return (struct bytes){(const uint8_t *)start, (size_t)(end - start)};
}

static struct parts parts_of(const char *name)
{
    size_t size = strlen(name) > NUMBERS_SIZE ? strlen(name) - NUMBERS_SIZE : 0;
    const char *end = name + size;
    const char *open = memchr(name, '[', size);
    const char *close = NULL;

    if (open != NULL)
        close = memchr(open, ']', (size_t)(end - open));
    if (close == NULL) {
        open = end;
        close = end;
    }
    return (struct parts){between(name, open), between(open, close), between(close, end)};
}

bool slot_name_is_acs(const char *name)
{
    return text_starts_with(name, "ACS ");
}

static bool interface_says(const char *name, const char *word)
{
    struct bytes interface = parts_of(name).interface;

    return memmem(interface.data, interface.size, word, strlen(word)) != NULL;
}

bool slot_name_is_sam(const char *name)
{
    return interface_says(name, " SAM");
}

bool slot_name_is_picc(const char *name)
{
    return interface_says(name, " PICC");
}

bool slot_name_is_first(const char *name)
{
    const char *slot_number = strrchr(name, ' ');

    return !slot_name_is_sam(name) && (slot_number == NULL || strcmp(slot_number, " 00") == 0);
}

const char *slot_name_type(const char *name)
{
    const struct model *model = model_of_slot(name);

    if (slot_name_is_sam(name))
        return slot_role_name(ROLE_SAM);
    if (model == NULL)
        return "";
    if (slot_name_is_first(name))
        return slot_role_name(ROLE_CONTACTLESS);
    return slot_role_name(model_family(model)->further_slots);
}

unsigned slot_name_further_slots(const char *name)
{
    return strstr(name, " 2S ") != NULL ? 2 : 1;
}

bool slot_names_are_alike(const char *a, const char *b)
{
    struct parts first = parts_of(a);
    struct parts second = parts_of(b);

    return bytes_equal(first.friendly_name, second.friendly_name) &&
           bytes_equal(first.serial, second.serial);
}
