#include "acsctl/blocks/felica.h"

#include "acsctl/cli/input.h"
#include "acsctl/identity/identity.h"
#include "acsctl/memory/type3.h"

enum {
    NDEF_SYSTEM = 0x12FC,
    LITE_SYSTEM = 0x88B4,
    /* The low bits of a service's code say what it allows. */
    ATTRIBUTE_BITS = 0x3F,
    /* Writing to any other adds a record to a ring, or moves money. */
    RANDOM_WRITE_WITHOUT_KEY = 0x09,
    /* On a FeliCa Lite, a write to this block subtracts, and keys and locks follow it. */
    LITE_REGISTER = 0x0E,
};

enum exit_code parse_felica_code(const struct command_option *option, const char *value)
{
    struct buffer code = BUFFER_OF(2);

    if (hex_parse(value, &code) != NULL || code.overflow || code.size != 2)
        return fail(BAD_INPUT,
                    "--%s takes four hex digits, as `acsctl tag info` lists them, not \"%s\"",
                    option->name, EXCERPT(value));
    *(struct felica_code *)option->target =
        (struct felica_code){true, (uint16_t)bytes_number(buffer_bytes(&code))};
    return DONE;
}

enum exit_code felica_choice_check(const struct felica_choice *choice, enum tag_purpose purpose)
{
    uint16_t service = choice->service.value;

    if (choice->system.is_given && !choice->service.is_given)
        return fail(BAD_INPUT, "--system needs --service");
    if (!choice->service.is_given)
        return DONE;
    if (felica_service_needs_key(service))
        return fail(REFUSED,
                    "service %04X needs a FeliCa key, which acsctl cannot use; only services with "
                    "odd codes need none",
                    service);
    if (purpose == FOR_WRITING && (service & ATTRIBUTE_BITS) != RANDOM_WRITE_WITHOUT_KEY)
        return fail(REFUSED,
                    "service %04X is read-only, a ring of records or a purse; the code for plain "
                    "writing would be %04X",
                    service, (service & ~ATTRIBUTE_BITS) | RANDOM_WRITE_WITHOUT_KEY);
    return DONE;
}

static bool system_has_service(struct tag *tag, uint16_t system)
{
    if (!felica_select_system(tag, system))
        return false;
    return tag_load_block(tag, 0);
}

static bool find_service(struct tag *tag, struct felica_code system)
{
    if (system.is_given)
        return system_has_service(tag, system.value);
    if (tag_load_block(tag, 0))
        return true;

    struct felica_systems systems = felica_list_systems(tag);

    for (size_t i = 0; i < systems.count; i++) {
        if (system_has_service(tag, systems.codes[i]))
            return true;
    }
    /* A card that has no command for the list names only its first system. */
    return system_has_service(tag, NDEF_SYSTEM);
}

bool felica_open_service(struct tag *tag, const struct felica_choice *choice, size_t blocks)
{
    uint16_t code = choice->service.value;

    felica_use_service(
        tag, &(struct felica_service){.read_code = code, .write_code = code, .blocks = blocks});
    if (!find_service(tag, choice->system))
        return tag_fail(tag, BAD_TAG,
                        "the FeliCa has no service %04X%s; `acsctl tag info` lists them", code,
                        choice->system.is_given ? " in that system" : "");
    return true;
}

/* A card is no Lite only if it has named its systems, since silence may be a radio error. */
enum block_role felica_block_role(struct tag *tag, size_t block)
{
    if (block < LITE_REGISTER)
        return BLOCK_USER_MEMORY;

    struct felica_systems systems = felica_list_systems(tag);

    for (size_t i = 0; i < systems.count; i++) {
        if (systems.codes[i] == LITE_SYSTEM)
            return block == LITE_REGISTER ? BLOCK_COUNTER : BLOCK_CONFIGURATION;
    }
    return systems.count > 0 ? BLOCK_USER_MEMORY : BLOCK_UNPROVEN;
}
