#include "common/bluez/objects.h"

#include "common/base/text.h"

#include <string.h>

struct named_trait {
    const char *name;
    enum bluez_trait trait;
};

static const struct named_trait traits[] = {
    /* The boolean properties of an adapter or a device. */
    {"Powered", BLUEZ_POWERED},
    {"Paired", BLUEZ_PAIRED},
    {"Connected", BLUEZ_CONNECTED},
    {"ServicesResolved", BLUEZ_RESOLVED},
    /* Flags of a characteristic. */
    {"read", BLUEZ_READS},
    {"write", BLUEZ_WRITES},
    {"write-without-response", BLUEZ_WRITES_UNANSWERED},
    {"notify", BLUEZ_NOTIFIES},
    {"indicate", BLUEZ_INDICATES},
};

static unsigned trait_named(const char *name)
{
    for (size_t i = 0; i < COUNT_OF(traits); i++) {
        if (strcmp(traits[i].name, name) == 0)
            return traits[i].trait;
    }
    return 0;
}

void bluez_describe_flags(char *out, size_t capacity, unsigned flags)
{
    out[0] = '\0';
    for (size_t i = 0; i < COUNT_OF(traits); i++) {
        if (flags & traits[i].trait)
            text_append(out, capacity, " %s", traits[i].name);
    }
}

static int read_flags(sd_bus_message *message, struct bluez_object *object)
{
    const char *flag = NULL;
    int result = sd_bus_message_enter_container(message, 'a', "s");

    while (result > 0) {
        result = sd_bus_message_read(message, "s", &flag);
        if (result > 0)
            object->traits |= trait_named(flag);
    }
    if (result < 0)
        return result;
    return sd_bus_message_exit_container(message);
}

static int read_switch(sd_bus_message *message, const char *name, struct bluez_object *object)
{
    int on = 0;
    int result = sd_bus_message_read(message, "b", &on);

    if (on)
        object->traits |= trait_named(name);
    else
        object->lost_traits |= trait_named(name);
    return result;
}

static int read_value(sd_bus_message *message, const char *name, const char *type,
                      struct bluez_object *object)
{
    if (strcmp(name, "Address") == 0)
        return sd_bus_message_read(message, "s", &object->address);
    if (strcmp(name, "Name") == 0)
        return sd_bus_message_read(message, "s", &object->name);
    if (strcmp(name, "UUID") == 0)
        return sd_bus_message_read(message, "s", &object->uuid);
    if (strcmp(name, "MTU") == 0)
        return sd_bus_message_read(message, "q", &object->mtu);
    if (strcmp(name, "Value") == 0 && strcmp(type, "ay") == 0)
        return sd_bus_message_read_array(message, 'y', &object->value, &object->value_size);
    if (strcmp(name, "Flags") == 0 && strcmp(type, "as") == 0)
        return read_flags(message, object);
    if (strcmp(type, "b") == 0)
        return read_switch(message, name, object);
    /* BlueZ remembers devices, but has a signal strength only for those it can hear. */
    if (strcmp(name, "RSSI") == 0)
        object->traits |= BLUEZ_IN_RANGE;
    return sd_bus_message_skip(message, type);
}

static bool read_property(sd_bus_message *message, struct bluez_object *object)
{
    const char *name = NULL;
    const char *type = NULL;

    return sd_bus_message_read(message, "s", &name) > 0 &&
           sd_bus_message_peek_type(message, NULL, &type) > 0 &&
           sd_bus_message_enter_container(message, 'v', type) > 0 &&
           read_value(message, name, type, object) >= 0 &&
           sd_bus_message_exit_container(message) >= 0;
}

/* Reads an interface's name and its dictionary of properties. */
static bool read_interface(sd_bus_message *message, const char *path, struct bluez_object *object)
{
    *object =
        (struct bluez_object){.path = path, .address = "", .name = "", .uuid = "", .value = ""};
    if (sd_bus_message_read(message, "s", &object->interface) <= 0 ||
        sd_bus_message_enter_container(message, 'a', "{sv}") <= 0)
        return false;
    while (sd_bus_message_enter_container(message, 'e', "sv") > 0) {
        if (!read_property(message, object) || sd_bus_message_exit_container(message) < 0)
            return false;
    }
    return sd_bus_message_exit_container(message) >= 0;
}

static bool visit_object(sd_bus_message *reply, bluez_visitor *visit, void *context)
{
    const char *path = NULL;

    if (sd_bus_message_read(reply, "o", &path) <= 0 ||
        sd_bus_message_enter_container(reply, 'a', "{sa{sv}}") <= 0)
        return false;
    while (sd_bus_message_enter_container(reply, 'e', "sa{sv}") > 0) {
        struct bluez_object object;

        if (!read_interface(reply, path, &object) || sd_bus_message_exit_container(reply) < 0)
            return false;
        visit(context, &object);
    }
    return sd_bus_message_exit_container(reply) >= 0;
}

bool bluez_visit_objects(sd_bus_message *reply, bluez_visitor *visit, void *context)
{
    if (sd_bus_message_enter_container(reply, 'a', "{oa{sa{sv}}}") <= 0)
        return false;
    while (sd_bus_message_enter_container(reply, 'e', "oa{sa{sv}}") > 0) {
        if (!visit_object(reply, visit, context) || sd_bus_message_exit_container(reply) < 0)
            return false;
    }
    return true;
}

bool bluez_read_change(sd_bus_message *signal, struct bluez_object *object)
{
    return read_interface(signal, sd_bus_message_get_path(signal), object);
}

bool bluez_is_removal_of(sd_bus_message *signal, const char *path, const char *interface)
{
    const char *object = NULL;
    const char *removed = NULL;

    if (sd_bus_message_read(signal, "o", &object) <= 0 || strcmp(object, path) != 0)
        return false;
    if (sd_bus_message_enter_container(signal, 'a', "s") <= 0)
        return false;
    while (sd_bus_message_read(signal, "s", &removed) > 0) {
        if (strcmp(removed, interface) == 0)
            return true;
    }
    return false;
}
