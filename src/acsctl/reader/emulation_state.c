#include "acsctl/reader/emulation_state.h"

#include "acsctl/reader/sysfs.h"
#include "common/base/ini_file.h"

#include <ctype.h>
#include <errno.h>
#include <pwd.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    STATE_PATH_SIZE = 1024
};

struct loading {
    struct emulation_state *state;
    struct text attachment;
};

/* As the XDG Base Directory Specification has it. A service may have no HOME. */
static void state_directory(char *path, size_t capacity)
{
    const char *state = getenv("XDG_STATE_HOME");
    const char *home = getenv("HOME");

    if (home == NULL) {
        const struct passwd *user = getpwuid(getuid());

        home = user != NULL ? user->pw_dir : "";
    }
    if (state != NULL && state[0] == '/')
        text_format(path, capacity, "%s/acsctl", state);
    else
        text_format(path, capacity, "%s/.local/state/acsctl", home);
}

/* By serial number if there is one, as the reader's stored polling setting moves with it. */
static char *state_path(struct device *device)
{
    static char path[STATE_PATH_SIZE];
    const char *serial = device_serial(device);
    const char *identity = serial[0] != '\0' ? serial : device->info.port;

    state_directory(path, sizeof(path));
    text_append(path, sizeof(path), "/emulating-%s-", family_name(device->info.family));
    for (const char *letter = identity; *letter != '\0'; letter++)
        text_append(path, sizeof(path), "%c", isalnum((unsigned char)*letter) ? *letter : '-');
    return path;
}

/* Changes whenever the reader may have lost power: the kernel's boot id and the USB address. */
static struct text attachment_of(const struct device *device)
{
    struct text boot = sysfs_text("/proc/sys/kernel/random", "boot_id");
    struct text address = sysfs_text(TEXT(USB_DEVICES "/%s", device->info.port), "devnum");
    struct text attachment = text_of("%s", device->info.link);

    if (boot.text[0] != '\0')
        attachment = text_of("%s/%s", attachment.text, boot.text);
    if (address.text[0] != '\0')
        attachment = text_of("%s/%s", attachment.text, address.text);
    return attachment;
}

static void take_entry(void *context, const struct ini_entry *entry)
{
    struct loading *loading = context;

    if (strcmp(entry->name, "polling-was") == 0)
        text_to_flag(entry->value, &loading->state->polling_was_on);
    if (strcmp(entry->name, "attachment") == 0)
        loading->state->current = strcmp(entry->value, loading->attachment.text) == 0;
}

/* A file that cannot be read says nothing, and `emulate off` then tells that polling is off. */
void emulation_state_load(struct device *device, struct emulation_state *state)
{
    struct loading loading = {state, attachment_of(device)};

    *state = (struct emulation_state){0};
    ini_file_read(state_path(device), &(struct ini_visitor){take_entry, NULL, &loading});
}

/* A failure shows when the file is opened. */
static void make_parents(char *path)
{
    for (char *slash = strchr(path + 1, '/'); slash != NULL; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        mkdir(path, S_IRWXU);
        *slash = '/';
    }
}

/* False, with errno set, if it fails. */
static bool write_file(const char *path, const char *content)
{
    FILE *file = fopen(path, "we");

    if (file == NULL)
        return false;

    bool written = fputs(content, file) >= 0;
    bool closed = fclose(file) == 0;

    return written && closed;
}

bool emulation_state_save(struct device *device, bool polling_was_on, struct error *error)
{
    char *path = state_path(device);
    struct text content = text_of("polling-was = %s\nattachment = %s\n",
                                  polling_was_on ? "on" : "off", attachment_of(device).text);

    make_parents(path);
    if (!write_file(path, content.text))
        return error_set(error, SYSTEM_FAILED, "cannot write %s: %s", path, strerror(errno));
    return true;
}

void emulation_state_remove(struct device *device)
{
    unlink(state_path(device));
}
