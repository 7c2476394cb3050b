#include "acsctl/doctor/usb.h"

#include <glob.h>
#include <grp.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define USB_DEVICES "/sys/bus/usb/devices"

enum {
    CLASS_SMART_CARD = 0x0B,
    PATH_SIZE = 512,
};

struct usb_device {
    const char *folder;
    const char *port;
    const struct model *model;
    unsigned ccid_interfaces;
    bool has_kernel_driver;
    bool claimed;
};

static size_t read_attribute(const char *folder, const char *name, void *data, size_t capacity)
{
    char path[PATH_SIZE];

    text_format(path, sizeof(path), "%s/%s", folder, name);

    FILE *file = fopen(path, "rbe");
    size_t size = file != NULL ? fread(data, 1, capacity, file) : 0;

    if (file != NULL)
        (void)fclose(file);
    return size;
}

static unsigned read_number(const char *folder, const char *name, int base)
{
    char text[16] = "";

    read_attribute(folder, name, text, sizeof(text) - 1);
    return (unsigned)strtoul(text, NULL, base);
}

static void check_interface(struct checkup *checkup, struct usb_device *usb, const char *folder)
{
    char link[PATH_SIZE];
    char target[PATH_SIZE] = "";

    if (read_number(folder, "bInterfaceClass", 16) != CLASS_SMART_CARD)
        return;
    usb->ccid_interfaces++;
    text_format(link, sizeof(link), "%s/driver", folder);
    if (readlink(link, target, sizeof(target) - 1) <= 0)
        return;
    if (strcmp(basename(target), "usbfs") == 0) {
        usb->claimed = true;
        return;
    }
    usb->has_kernel_driver = true;
    found(checkup, "kernel-driver", "Unload that module with `modprobe -r`, and blacklist it.",
          "the %s at %s is held by the kernel driver %s", usb->model->name, usb->port,
          basename(target));
}

static void check_interfaces(struct checkup *checkup, struct usb_device *usb)
{
    char pattern[PATH_SIZE];
    glob_t folders;

    text_format(pattern, sizeof(pattern), "%s/%s:*", usb->folder, usb->port);
    if (glob(pattern, 0, NULL, &folders) != 0)
        return;
    for (size_t i = 0; i < folders.gl_pathc; i++)
        check_interface(checkup, usb, folders.gl_pathv[i]);
    globfree(&folders);
    if (usb->ccid_interfaces == 0)
        found(checkup, "keyboard-only",
              "It takes no commands in this mode; ask ACS how to switch it back to CCID.",
              "the %s at %s is in keyboard-only mode", usb->model->name, usb->port);
}

/* Where the group exists, pcscd runs as it or soon will. */
static bool check_permissions(struct checkup *checkup, const struct usb_device *usb)
{
    const struct group *group = getgrnam("pcscd");
    mode_t needed = S_IRGRP | S_IWGRP;
    char node[PATH_SIZE];
    struct stat status;

    text_format(node, sizeof(node), "/dev/bus/usb/%03u/%03u",
                read_number(usb->folder, "busnum", 10), read_number(usb->folder, "devnum", 10));
    if (group == NULL || stat(node, &status) != 0 ||
        (status.st_gid == group->gr_gid && (status.st_mode & needed) == needed))
        return true;
    found(checkup, "permissions",
          "Install 92-ifd-acs.rules, then run `udevadm control --reload` and `udevadm trigger`.",
          "the group pcscd may not use %s, which is the %s at %s", node, usb->model->name,
          usb->port);
    return false;
}

static bool is_served(const struct checkup *checkup, const char *port)
{
    for (size_t i = 0; i < checkup->devices.count; i++) {
        if (strcmp(checkup->devices.list[i].port, port) == 0)
            return true;
    }
    return false;
}

/* Other drivers do not say which port a reader is at, so any ACS reader of theirs may be this one.
 */
static void explain_unserved(struct checkup *checkup, const struct usb_device *usb)
{
    for (size_t i = 0; i < checkup->devices.stranger_count; i++) {
        const struct stranger *stranger = &checkup->devices.strangers[i];

        if (!stranger_is_acs(stranger) || stranger->error == SCARD_E_SHARING_VIOLATION)
            continue;
        if (stranger->error == SCARD_E_UNSUPPORTED_FEATURE)
            found(checkup, "other-driver", "Remove acsccid if it is installed, then restart pcscd.",
                  "the %s at %s is served by another driver, as \"%s\"", usb->model->name,
                  usb->port, stranger->name);
        else if (usb->claimed)
            found(checkup, "claimed",
                  "Stop the other program; the driver then takes the reader up.",
                  "the %s at %s is dead, or claimed by a program other than pcscd",
                  usb->model->name, usb->port);
        return;
    }
    for (size_t i = 0; i < checkup->devices.stranger_count; i++) {
        if (stranger_is_acs(&checkup->devices.strangers[i]))
            return;
    }
    found(checkup, "not-listed",
          "Restart pcscd, which reads its drivers only when it starts, and then read its log.",
          "the %s at %s is on the bus, but pcscd does not list it", usb->model->name, usb->port);
}

static json_t *usb_json(const char *folder, unsigned product_id)
{
    uint8_t descriptors[1024];
    char product[NAME_SIZE] = "";
    char id[WORD_SIZE];
    size_t size = read_attribute(folder, "descriptors", descriptors, sizeof(descriptors));

    read_attribute(folder, "product", product, sizeof(product) - 1);
    product[strcspn(product, "\n")] = '\0';
    text_format(id, sizeof(id), "%04x:%04x", ACS_VENDOR_ID, product_id);
    return json_pack("{s:s, s:s, s:o, s:o}", "port", basename(folder), "id", id, "product",
                     json_text(product), "descriptors",
                     json_hex((struct bytes){descriptors, size}));
}

static void check_device(struct checkup *checkup, const char *folder)
{
    uint16_t product_id = (uint16_t)read_number(folder, "idProduct", 16);
    struct usb_device usb = {
        folder, basename(folder), model_find(ACS_VENDOR_ID, product_id), 0, false, false};

    json_array_append_new(checkup->usb_devices, usb_json(folder, product_id));
    if (model_is_bootloader(product_id))
        found(checkup, "bootloader",
              "Replug it. If it stays so, load its firmware again with ACS's tool.",
              "the reader at %s is in its bootloader (072f:%04x)", usb.port, product_id);
    if (usb.model->family == FAMILY_UNKNOWN)
        return;
    check_interfaces(checkup, &usb);
    if (usb.ccid_interfaces > 0 && check_permissions(checkup, &usb) && !usb.has_kernel_driver &&
        checkup->service && !is_served(checkup, usb.port))
        explain_unserved(checkup, &usb);
}

void check_usb(struct checkup *checkup)
{
    glob_t folders;

    if (glob(USB_DEVICES "/*", 0, NULL, &folders) != 0)
        return;
    for (size_t i = 0; i < folders.gl_pathc; i++) {
        if (read_number(folders.gl_pathv[i], "idVendor", 16) == ACS_VENDOR_ID)
            check_device(checkup, folders.gl_pathv[i]);
    }
    globfree(&folders);
}
