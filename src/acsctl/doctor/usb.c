#include "acsctl/doctor/usb.h"

#include "acsctl/reader/slot_name.h"
#include "acsctl/reader/sysfs.h"

#include <glob.h>
#include <grp.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    CLASS_SMART_CARD = 0x0B,
    /* The class descriptor, by section 5.1 of the CCID specification. */
    CCID_DESCRIPTOR_SIZE = 54,
    CCID_DESCRIPTOR_TYPE = 0x21,
    MAX_SLOT_INDEX_AT = 4,
};

struct usb_device {
    const char *folder;
    const char *port;
    const struct model *model;
    unsigned ccid_interfaces;
    bool has_kernel_driver;
    bool claimed;
    bool pcscd_is_full;
};

static void check_interface(struct diagnosis *diagnosis, struct usb_device *usb, const char *folder)
{
    char link[PATH_SIZE];
    char target[PATH_SIZE] = "";

    if (sysfs_number(folder, "bInterfaceClass", 16) != CLASS_SMART_CARD)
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
    found(diagnosis, "kernel-driver", "Unload that module with `modprobe -r`, and blacklist it.",
          "the %s at %s is held by the kernel driver %s", usb->model->name, usb->port,
          basename(target));
}

static void check_interfaces(struct diagnosis *diagnosis, struct usb_device *usb)
{
    char pattern[PATH_SIZE];
    glob_t folders;

    text_format(pattern, sizeof(pattern), "%s/%s:*", usb->folder, usb->port);
    if (glob(pattern, 0, NULL, &folders) != 0)
        return;
    for (size_t i = 0; i < folders.gl_pathc; i++)
        check_interface(diagnosis, usb, folders.gl_pathv[i]);
    globfree(&folders);
    if (usb->ccid_interfaces == 0)
        found(diagnosis, "keyboard-only",
              "It takes no commands in this mode; ask ACS how to switch it back to CCID.",
              "the %s at %s is in keyboard-only mode", usb->model->name, usb->port);
}

/* Where the group exists, pcscd runs as it or soon will. */
static bool check_permissions(struct diagnosis *diagnosis, const struct usb_device *usb)
{
    const struct group *group = getgrnam("pcscd");
    mode_t needed = S_IRGRP | S_IWGRP;
    char node[PATH_SIZE];
    struct stat status;

    text_format(node, sizeof(node), "/dev/bus/usb/%03u/%03u",
                sysfs_number(usb->folder, "busnum", 10), sysfs_number(usb->folder, "devnum", 10));
    if (group == NULL || stat(node, &status) != 0 ||
        (status.st_gid == group->gr_gid && (status.st_mode & needed) == needed))
        return true;
    found(diagnosis, "permissions",
          "Install 92-ifd-acs.rules, then run `udevadm control --reload` and `udevadm trigger`.",
          "the group pcscd may not use %s, which is the %s at %s", node, usb->model->name,
          usb->port);
    return false;
}

static bool is_served(const struct diagnosis *diagnosis, const char *port)
{
    for (size_t i = 0; i < diagnosis->readers.count; i++) {
        if (strcmp(diagnosis->readers.devices[i]->info.port, port) == 0)
            return true;
    }
    return false;
}

/* Of the slots that have not said which port they are at, the first that may be this reader's. */
static const struct listed_slot *candidate_slot(const struct discovery *discovery,
                                                const struct usb_device *usb)
{
    const struct listed_slot *busy = NULL;

    for (size_t i = 0; i < discovery->listed_count; i++) {
        const struct listed_slot *slot = &discovery->listed[i];
        const struct model *model = slot_name_model(slot->name);

        if (slot->status == LISTED_OURS || !slot_name_is_acs(slot->name) ||
            (model != NULL && model->family != usb->model->family))
            continue;
        if (slot->status != LISTED_OPEN)
            return slot;
        busy = slot;
    }
    return busy;
}

static void explain_unserved(struct diagnosis *diagnosis, const struct usb_device *usb)
{
    const struct listed_slot *slot = candidate_slot(&diagnosis->readers.discovery, usb);
    const char *model = usb->model->name;

    if (slot == NULL) {
        if (!usb->pcscd_is_full)
            found(diagnosis, "not-listed",
                  "Restart pcscd, which reads its drivers only when it starts, and then read its "
                  "log.",
                  "the %s at %s is on the bus, but pcscd does not list it", model, usb->port);
    } else if (slot->status == LISTED_OTHER_DRIVER) {
        found(diagnosis, "other-driver", "Remove acsccid if it is installed, then restart pcscd.",
              "the %s at %s is served by another driver, as \"%s\"", model, usb->port, slot->name);
    } else if (slot->status == LISTED_FAILED && slot->rv != SCARD_W_SECURITY_VIOLATION) {
        if (usb->claimed)
            found(diagnosis, "claimed",
                  "Stop the other program; the driver then takes the reader up.",
                  "the %s at %s is dead, or claimed by a program other than pcscd", model,
                  usb->port);
        found_unresponsive(diagnosis, model, "usb", usb->port);
    }
}

static void check_device(struct diagnosis *diagnosis, const char *folder, bool pcscd_is_full)
{
    uint16_t product_id = (uint16_t)sysfs_number(folder, "idProduct", 16);
    struct usb_device usb = {.folder = folder,
                             .port = basename(folder),
                             .model = model_find(ACS_VENDOR_ID, product_id),
                             .pcscd_is_full = pcscd_is_full};

    json_array_append_new(diagnosis->usb_devices, sysfs_device_json(folder));
    if (model_is_bootloader(product_id))
        found(diagnosis, "bootloader",
              "Replug it. If it stays so, load its firmware again with ACS's tool.",
              "the reader at %s is in its bootloader (072f:%04x)", usb.port, product_id);
    if (usb.model->family == FAMILY_UNKNOWN)
        return;
    check_interfaces(diagnosis, &usb);
    if (usb.ccid_interfaces > 0 && check_permissions(diagnosis, &usb) && !usb.has_kernel_driver &&
        diagnosis->pcscd_answers && !is_served(diagnosis, usb.port))
        explain_unserved(diagnosis, &usb);
}

static size_t count_slots(const char *folder)
{
    uint8_t descriptors[DESCRIPTORS_SIZE];
    struct bytes rest = {descriptors,
                         sysfs_read(folder, "descriptors", descriptors, sizeof(descriptors))};
    size_t slots = 0;

    for (; rest.size >= CCID_DESCRIPTOR_SIZE && rest.data[0] > 0;
         rest = bytes_after(rest, rest.data[0])) {
        if (rest.data[0] == CCID_DESCRIPTOR_SIZE && rest.data[1] == CCID_DESCRIPTOR_TYPE)
            slots += rest.data[MAX_SLOT_INDEX_AT] + 1U;
    }
    return slots;
}

/* A pcscd that lists more than USUAL_MAX_SLOTS is one that has no such limit. */
static bool check_slot_count(struct diagnosis *diagnosis, const glob_t *folders)
{
    const struct discovery *discovery = &diagnosis->readers.discovery;
    size_t needed = 0;

    for (size_t i = 0; i < folders->gl_pathc; i++) {
        const char *folder = folders->gl_pathv[i];
        const struct model *model = model_find((uint16_t)sysfs_number(folder, "idVendor", 16),
                                               (uint16_t)sysfs_number(folder, "idProduct", 16));

        needed += model->family != FAMILY_UNKNOWN ? count_slots(folder) : 0;
    }
    for (size_t i = 0; i < discovery->listed_count; i++)
        needed += slot_name_model(discovery->listed[i].name) == NULL;

    /* A reader with two slots on one interface is dropped whole, which leaves one place free. */
    bool full = needed > USUAL_MAX_SLOTS && discovery->listed_count >= USUAL_MAX_SLOTS - 1 &&
                discovery->listed_count <= USUAL_MAX_SLOTS;

    if (full)
        found(diagnosis, "too-many-slots",
              "Unplug a reader and restart pcscd, or upgrade to pcsc-lite 2.5, which has no such "
              "limit.",
              "the readers have %zu slots, SAM sockets included, and pcscd takes %d", needed,
              USUAL_MAX_SLOTS);
    return full;
}

void check_usb(struct diagnosis *diagnosis)
{
    glob_t folders;

    if (glob(USB_DEVICES "/*", 0, NULL, &folders) != 0)
        return;

    bool pcscd_is_full = check_slot_count(diagnosis, &folders);

    for (size_t i = 0; i < folders.gl_pathc; i++) {
        if (sysfs_number(folders.gl_pathv[i], "idVendor", 16) == ACS_VENDOR_ID)
            check_device(diagnosis, folders.gl_pathv[i], pcscd_is_full);
    }
    globfree(&folders);
}
