#include "acsctl/inventory/scan.h"

#ifdef HAVE_BLUETOOTH

#include "acsctl/doctor/bundles.h"
#include "common/base/clock.h"
#include "common/bluez/objects.h"
#include "common/wire/address.h"

#include <ctype.h>
#include <string.h>
#include <unistd.h>

enum {
    MAX_NAME_SHOWN = 40,
};

struct scanning {
    char adapter[BLUEZ_PATH_SIZE];
    json_t *readers;
};

static void note_adapter(void *context, const struct bluez_object *object)
{
    struct scanning *scanning = context;

    if (strcmp(object->interface, BLUEZ_ADAPTER) == 0 && object->traits & BLUEZ_POWERED &&
        scanning->adapter[0] == '\0')
        text_format(scanning->adapter, sizeof(scanning->adapter), "%s", object->path);
}

/* Anyone in range chooses this text, and one stray quote in reader.conf would stop pcscd. */
static void make_friendly_name(char *out, size_t capacity, const char *advertised)
{
    text_format(out, capacity, "ACS ");
    for (size_t i = 0; advertised[i] != '\0' && i < MAX_NAME_SHOWN; i++) {
        bool plain = isalnum((unsigned char)advertised[i]) || strchr(" -.", advertised[i]) != NULL;

        text_append(out, capacity, "%c", plain ? advertised[i] : '_');
    }
}

/* The service UUID is not advertised, so the name is all that there is to go by. */
static const char *model_of(const char *name)
{
    if (text_starts_with(name, "ACR1555U"))
        return "acr1555u";
    return text_starts_with(name, "AMR220") ? "amr220" : NULL;
}

static void note_reader(void *context, const struct bluez_object *object)
{
    struct scanning *scanning = context;
    const char *model = model_of(object->name);
    char friendly_name[2 * MAX_NAME_SHOWN];
    char device_name[ADDRESS_PORT_SIZE];
    struct address address;

    if (strcmp(object->interface, BLUEZ_DEVICE) != 0 || model == NULL ||
        !(object->traits & (BLUEZ_IN_RANGE | BLUEZ_CONNECTED)))
        return;
    text_format(device_name, sizeof(device_name), "ble:%s:%s", model, object->address);
    if (address_parse(device_name, &address) != NULL)
        return;
    make_friendly_name(friendly_name, sizeof(friendly_name), object->name);
    /* By address, since several adapters may hear one reader. */
    json_object_set_new(scanning->readers, address.port,
                        json_pack("{s:s, s:o, s:s, s:b, s:s, s:s}", "family", model, "name",
                                  json_text(object->name), "address", address.port, "paired",
                                  (object->traits & BLUEZ_PAIRED) != 0, "friendly_name",
                                  friendly_name, "device_name", device_name));
}

static bool visit_objects(sd_bus *bus, sd_bus_error *error, bluez_visitor *visitor,
                          struct scanning *scanning)
{
    sd_bus_message *tree = NULL;

    if (sd_bus_call_method(bus, BLUEZ, "/", OBJECT_MANAGER, "GetManagedObjects", error, &tree, "") <
        0)
        return false;

    bool done = bluez_visit_objects(tree, visitor, scanning);

    sd_bus_message_unref(tree);
    return done;
}

static bool listen_for(sd_bus *bus, sd_bus_error *error, struct scanning *scanning,
                       uint32_t seconds)
{
    const char *adapter = scanning->adapter;

    if (sd_bus_call_method(bus, BLUEZ, adapter, BLUEZ_ADAPTER, "SetDiscoveryFilter", error, NULL,
                           "a{sv}", 1, "Transport", "s", "le") < 0)
        return false;
    if (sd_bus_call_method(bus, BLUEZ, adapter, BLUEZ_ADAPTER, "StartDiscovery", error, NULL, "") <
        0)
        return false;
    clock_sleep((int)seconds * 1000);
    /* Leaving the bus ends the discovery. */
    return visit_objects(bus, error, note_reader, scanning);
}

static enum exit_code discover(struct scanning *scanning, uint32_t seconds)
{
    sd_bus_error error = SD_BUS_ERROR_NULL;
    sd_bus *bus = NULL;
    enum exit_code exit_code = DONE;

    if (sd_bus_open_system(&bus) < 0)
        exit_code = fail(NO_SERVICE, "cannot reach the system D-Bus");
    else if (!visit_objects(bus, &error, note_adapter, scanning))
        exit_code =
            fail(NO_SERVICE, "cannot reach bluetoothd; start it with `systemctl start bluetooth`");
    else if (scanning->adapter[0] == '\0')
        exit_code = fail(NO_SERVICE, "no Bluetooth adapter is powered on");
    else if (!listen_for(bus, &error, scanning, seconds))
        exit_code = fail(SYSTEM_FAILED, "BlueZ would not scan: %s",
                         error.message != NULL ? error.message : "malformed reply");
    sd_bus_error_free(&error);
    sd_bus_close_unref(bus);
    return exit_code;
}

static void print_entry(const json_t *reader)
{
    print_line("FRIENDLYNAME \"%s\"", member_text(reader, "friendly_name", ""));
    print_line("DEVICENAME   %s", member_text(reader, "device_name", ""));
    print_line("LIBPATH      %s", member_text(reader, "library", ""));
    print_line("%s", "");
}

static void print_readers(json_t *readers, const char *library, bool json)
{
    json_auto_t *list = json_array();
    const char *address = NULL;
    json_t *reader = NULL;

    json_object_foreach (readers, address, reader) {
        json_object_set_new(reader, "library", json_text(library));
        json_array_append(list, reader);
    }
    if (json) {
        print_json(json_incref(list));
        return;
    }
    FOR_EACH_ITEM (entry, list)
        print_entry(entry);
    if (json_array_size(list) == 0)
        note("no ACR1555U or AMR220-C1 is in range; is it on, and in Bluetooth mode?");
}

enum exit_code scan_for_readers(uint32_t seconds, bool json)
{
    const char *library = library_path();

    if (access(library, F_OK) != 0)
        return fail(SYSTEM_FAILED, "there is no %s, and an entry that named it would stop pcscd",
                    library);

    struct scanning scanning = {.readers = json_object()};
    enum exit_code exit_code = discover(&scanning, seconds);

    if (exit_code == DONE)
        print_readers(scanning.readers, library, json);
    json_decref(scanning.readers);
    return exit_code;
}

#else

enum exit_code scan_for_readers(uint32_t seconds, bool json)
{
    (void)seconds;
    (void)json;
    return fail(SYSTEM_FAILED, "this build of acsctl has no Bluetooth");
}

#endif
