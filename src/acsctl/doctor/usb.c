/* The doctor's checks of the USB bus. They go through sysfs, which needs no privilege. */
#include "acsctl/doctor/diagnosis.h"

#include "acsctl/doctor/bundles.h"
#include "acsctl/reader/slot_name.h"
#include "acsctl/reader/sysfs.h"
#include "common/wire/descriptor.h"

#include <glob.h>
#include <grp.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    CLASS_UNSET = 0x00,
    CLASS_SMART_CARD = 0x0B,
    CLASS_VENDOR_SPECIFIC = 0xFF,
};

struct usb_device {
    const char *folder;
    const char *port;
    uint16_t vendor_id;
    uint16_t product_id;
    const struct model *model;
    unsigned smart_card_interfaces;
    bool has_kernel_driver;
    bool claimed;
    bool pcscd_is_full;
};

static bool is_smart_card_interface(const struct usb_device *usb, const char *folder)
{
    unsigned usb_class = sysfs_number(folder, "bInterfaceClass", 16);

    /* ACS's older readers, such as the ACR38, do not declare the smart card class. */
    return usb_class == CLASS_SMART_CARD ||
           (usb->vendor_id == ACS_VENDOR_ID && usb->model->family == FAMILY_UNKNOWN &&
            (usb_class == CLASS_UNSET || usb_class == CLASS_VENDOR_SPECIFIC));
}

static void check_interface(struct diagnosis *diagnosis, struct usb_device *usb, const char *folder)
{
    char target[PATH_SIZE] = "";

    if (!is_smart_card_interface(usb, folder))
        return;
    usb->smart_card_interfaces++;
    if (usb->model->family == FAMILY_UNKNOWN ||
        readlink(TEXT("%s/driver", folder), target, sizeof(target) - 1) <= 0)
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

/* False if the device has no interfaces yet. */
static bool check_interfaces(struct diagnosis *diagnosis, struct usb_device *usb)
{
    glob_t folders;

    if (glob(TEXT("%s/%s:*", usb->folder, usb->port), 0, NULL, &folders) != 0)
        return false;
    for (size_t i = 0; i < folders.gl_pathc; i++)
        check_interface(diagnosis, usb, folders.gl_pathv[i]);
    globfree(&folders);
    return true;
}

/* From 2.4 on, pcscd runs as the group pcscd. Where there is no such group, it runs as root. */
static bool check_permissions(struct diagnosis *diagnosis, const struct usb_device *usb)
{
    const struct group *group = getgrnam("pcscd");
    mode_t needed = S_IRGRP | S_IWGRP;
    struct text node = text_of("/dev/bus/usb/%03u/%03u", sysfs_number(usb->folder, "busnum", 10),
                               sysfs_number(usb->folder, "devnum", 10));
    struct stat status;

    if (group == NULL || stat(node.text, &status) != 0 ||
        (status.st_gid == group->gr_gid && (status.st_mode & needed) == needed))
        return true;
    found(diagnosis, "permissions",
          "Install 92-ifd-acs.rules, then run `udevadm control --reload` and `udevadm trigger`.",
          "the group pcscd may not use %s, which is the %s at %s", node.text, usb->model->name,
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

/* A slot that may be this reader's, among those whose USB port acsctl could not ask for. */
static const struct listed_slot *candidate_slot(const struct discovery *discovery,
                                                const struct usb_device *usb)
{
    const struct listed_slot *busy = NULL;

    FOR_EACH_LISTED (slot, discovery) {
        const struct model *model = model_of_slot(slot->name);

        if (slot->status == LISTED_OURS || !slot_name_is_acs(slot->name) ||
            (model != NULL && model->family != usb->model->family))
            continue;
        if (slot->status != LISTED_UNANSWERED)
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
        found(diagnosis, "other-driver", TAKEOVER_ADVICE,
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

static void check_our_reader(struct diagnosis *diagnosis, const struct usb_device *usb)
{
    if (usb->smart_card_interfaces == 0)
        found(diagnosis, "keyboard-only",
              "It takes no commands in this mode; ask ACS how to switch it back to CCID.",
              "the %s at %s is in keyboard-only mode", usb->model->name, usb->port);
    else if (check_permissions(diagnosis, usb) && !usb->has_kernel_driver &&
             diagnosis->readers.discovery.rv == SCARD_S_SUCCESS && !is_served(diagnosis, usb->port))
        explain_unserved(diagnosis, usb);
}

static void check_other_reader(struct diagnosis *diagnosis, const struct usb_device *usb)
{
    bool is_acs = usb->vendor_id == ACS_VENDOR_ID;
    const char *package = is_acs ? "acsccid (libacsccid1 in Debian, pcsc-lite-acsccid in Fedora)"
                                 : "libccid (libccid in Debian, pcsc-lite-ccid in Fedora)";

    if (usb->smart_card_interfaces == 0 || any_bundle_lists(usb->vendor_id, usb->product_id))
        return;
    found(diagnosis, "no-driver",
          TEXT(bundle_is_installed(is_acs ? ACSCCID_BUNDLE : LIBCCID_BUNDLE)
                   ? "The installed %s does not list it. Try a newer one, or its maker's driver."
                   : "Install %s, then restart pcscd.",
               package),
          "no driver serves the smart card reader %04x:%04x \"%s\" at %s", usb->vendor_id,
          usb->product_id, sysfs_text(usb->folder, "product").text, usb->port);
}

static struct usb_device usb_device_at(const char *folder)
{
    struct usb_device usb = {.folder = folder,
                             .port = basename(folder),
                             .vendor_id = (uint16_t)sysfs_number(folder, "idVendor", 16),
                             .product_id = (uint16_t)sysfs_number(folder, "idProduct", 16)};

    usb.model = model_find(usb.vendor_id, usb.product_id);
    return usb;
}

static void check_device(struct diagnosis *diagnosis, const char *folder, bool pcscd_is_full)
{
    struct usb_device usb = usb_device_at(folder);

    usb.pcscd_is_full = pcscd_is_full;
    if (usb.vendor_id == ACS_VENDOR_ID)
        json_array_append_new(diagnosis->usb_devices, sysfs_device_json(folder));
    if (usb.vendor_id == ACS_VENDOR_ID && model_is_bootloader(usb.product_id))
        found(diagnosis, "bootloader",
              "Replug it. If it stays so, load its firmware again with ACS's tool.",
              "the reader at %s is in its bootloader (072f:%04x)", usb.port, usb.product_id);
    else if (!check_interfaces(diagnosis, &usb))
        return;
    else if (usb.model->family != FAMILY_UNKNOWN)
        check_our_reader(diagnosis, &usb);
    else
        check_other_reader(diagnosis, &usb);
}

static size_t count_slots(const char *folder)
{
    uint8_t descriptors[DESCRIPTORS_SIZE];
    struct bytes rest = {descriptors,
                         sysfs_read(folder, "descriptors", descriptors, sizeof(descriptors))};
    struct ccid_descriptor ccid;
    size_t slots = 0;

    for (; rest.size > 0 && rest.data[0] > 0; rest = bytes_after(rest, rest.data[0]))
        slots += ccid_descriptor_parse(bytes_head(rest, rest.data[0]), &ccid) ? ccid.slot_count : 0;
    return slots;
}

/* Whether pcscd has no room for more slots. From 2.5 on it has no limit, and lists them all. */
static bool check_slot_count(struct diagnosis *diagnosis, const glob_t *folders)
{
    const struct discovery *discovery = &diagnosis->readers.discovery;
    size_t needed = 0;

    for (size_t i = 0; i < folders->gl_pathc; i++) {
        if (usb_device_at(folders->gl_pathv[i]).model->family != FAMILY_UNKNOWN)
            needed += count_slots(folders->gl_pathv[i]);
    }
    FOR_EACH_LISTED (slot, discovery)
        needed += model_of_slot(slot->name) == NULL;

    /* pcscd drops both slots of an AMR220-C1 if only one fits, so it can be full at one short. */
    bool full = needed > USUAL_MAX_SLOTS && discovery->listed_count >= USUAL_MAX_SLOTS - 1 &&
                discovery->listed_count <= USUAL_MAX_SLOTS;

    if (full)
        found(diagnosis, "too-many-slots",
              "Unplug a reader and restart pcscd, or upgrade to pcsc-lite 2.5, which has no such "
              "limit. Note that the client library of 2.5.1 can fail a program's calls while pcscd "
              "is well, and for good once pcscd has restarted with fewer slots.",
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

    for (size_t i = 0; i < folders.gl_pathc; i++)
        check_device(diagnosis, folders.gl_pathv[i], pcscd_is_full);
    globfree(&folders);
}
