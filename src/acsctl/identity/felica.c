/* A FeliCa's systems, and the services of each. */
#include "acsctl/identity/identity.h"

#include "acsctl/memory/type3.h"

#include <stdlib.h>

#define POLL_FOR_SYSTEM_CODE BYTES(6, 0x00, 0xFF, 0xFF, 0x01, 0x00)

enum {
    SEARCH_SERVICE_CODE = 0x0A,
    REQUEST_SYSTEM_CODE = 0x0C,
    PMM_SIZE = 8,
    /* An area, which only groups services, comes with its last code too. */
    SERVICE_CODE_SIZE = 2,
    END_OF_SERVICES = 0xFFFF,
    /* Each takes a command, and no card has room for so many. */
    MAX_NODES = 1024,
};

/* Leaves what follows the IDm in `reply`. */
static bool ask(struct tag *tag, uint8_t command, struct bytes arguments)
{
    struct buffer frame = BUFFER_OF(UINT8_MAX);

    put(&frame, BYTES((uint8_t)(2 + IDM_SIZE + arguments.size), command));
    put(&frame, felica_idm(tag));
    put(&frame, arguments);
    if (!felica_exchange(tag, buffer_bytes(&frame)))
        return false;
    tag->reply = bytes_after(tag->reply, IDM_SIZE);
    return true;
}

/* A FeliCa Lite has no command for the list, but names its system when it is polled. */
struct felica_systems felica_list_systems(struct tag *tag)
{
    struct felica_systems systems = {0};
    struct cursor codes = cursor_over(NO_BYTES);

    if (ask(tag, REQUEST_SYSTEM_CODE, NO_BYTES))
        codes = cursor_over(bytes_after(tag->reply, 1));
    else if (felica_exchange(tag, POLL_FOR_SYSTEM_CODE))
        codes = cursor_over(bytes_after(tag->reply, IDM_SIZE + PMM_SIZE));
    while (codes.rest.size >= 2 && systems.count < MAX_FELICA_SYSTEMS)
        systems.codes[systems.count++] = take_be16(&codes);
    return systems;
}

/* Null unless the card has listed them all. */
static json_t *list_services(struct tag *tag, uint16_t system)
{
    json_auto_t *services = json_array();

    if (!felica_select_system(tag, system))
        return json_null();
    for (unsigned node = 0; node < MAX_NODES; node++) {
        if (!ask(tag, SEARCH_SERVICE_CODE, BYTES((uint8_t)node, (uint8_t)(node >> 8))))
            break;

        struct cursor fields = cursor_over(tag->reply);
        uint16_t code = take_le16(&fields);

        if (fields.overrun)
            break;
        if (code == END_OF_SERVICES)
            return json_incref(services);
        if (tag->reply.size == SERVICE_CODE_SIZE)
            json_array_append_new(services,
                                  json_pack("{s:o, s:b}", "code", json_sprintf("%04X", code),
                                            "needs_key", felica_service_needs_key(code)));
    }
    return json_null();
}

void felica_describe(struct tag *tag, json_t *result)
{
    struct felica_systems systems = {0};
    json_auto_t *list = json_array();

    if (tag->kind == &type3_kind)
        systems = felica_list_systems(tag);
    for (size_t i = 0; i < systems.count; i++) {
        json_t *services = list_services(tag, systems.codes[i]);

        json_array_append_new(list, json_pack("{s:o, s:o}", "code",
                                              json_sprintf("%04X", systems.codes[i]), "services",
                                              services));
    }
    json_object_set(result, "systems", systems.count > 0 ? list : json_null());
}

static void print_services(const char *lead, const json_t *services, bool needs_key)
{
    size_t capacity = json_array_size(services) * sizeof("FFFF");
    char *codes = allocate(capacity, 1);

    FOR_EACH_ITEM (service, services) {
        if (json_is_true(json_object_get(service, "needs_key")) == needs_key)
            text_append(codes, capacity, "%s%s", codes[0] != '\0' ? " " : "",
                        member_text(service, "code", ""));
    }
    if (codes[0] != '\0')
        print_wrapped(lead, codes);
    free(codes);
}

void felica_print(const json_t *result)
{
    const json_t *systems = json_object_get(result, "systems");

    FOR_EACH_ITEM (system, systems) {
        const json_t *services = json_object_get(system, "services");

        print_line("  System    %s", member_text(system, "code", ""));
        print_services("            services without a key: ", services, false);
        print_services("            services with a key:    ", services, true);
    }
}
