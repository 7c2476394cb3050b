/* The doctor's checks of the USB bus. They go through sysfs, which needs no privilege. */
#include "acsctl/doctor/diagnosis.h"

#include "acsctl/doctor/bundles.h"
#include "acsctl/doctor/rights.h"
#include "acsctl/reader/slot_name.h"
#include "acsctl/reader/sysfs.h"
#include "common/wire/descriptor.h"

#include <glob.h>
#include <string.h>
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
    unsigned interfaces;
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
    if (usb->model->family == FAMILY_UNKNOWN)
        return;
    if (readlink(TEXT("%s/driver", folder), target, sizeof(target) - 1) <= 0)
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
    glob_t folders;

    if (glob(TEXT("%s/%s:*", usb->folder, usb->port), 0, NULL, &folders) != 0)
        return;
    usb->interfaces = (unsigned)folders.gl_pathc;
    for (size_t i = 0; i < folders.gl_pathc; i++)
        check_interface(diagnosis, usb, folders.gl_pathv[i]);
    globfree(&folders);
}

static struct text node_of(const struct usb_device *usb)
{
    return text_of("/dev/bus/usb/%03u/%03u", sysfs_number(usb->folder, "busnum", 10),
                   sysfs_number(usb->folder, "devnum", 10));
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
    bool pcscd_answers = diagnosis->readers.discovery.rv == SCARD_S_SUCCESS;
    struct text node = node_of(usb);

    if (usb->smart_card_interfaces == 0)
        found(diagnosis, "keyboard-only",
              "It takes no commands in this mode; ask ACS how to switch it back to CCID.",
              "the %s at %s is in keyboard-only mode", usb->model->name, usb->port);
    else if (!pcscd_may_use_device(node.text))
        found(
            diagnosis, "permissions",
            "Install 92-ifd-acs.rules, then run `udevadm control --reload` and `udevadm trigger`.",
            "the group pcscd may not use %s, which is the %s at %s", node.text, usb->model->name,
            usb->port);
    else if (!usb->has_kernel_driver && pcscd_answers && !is_served(diagnosis, usb->port))
        explain_unserved(diagnosis, usb);
}

static struct text advice_to_install(const char *bundle, const char *package)
{
    if (bundle_is_installed(bundle))
        return text_of("The installed %s does not list it. Try a newer one, or its maker's driver.",
                       package);
    return text_of("Install %s, then restart pcscd.", package);
}

static void check_other_reader(struct diagnosis *diagnosis, const struct usb_device *usb)
{
    struct text advice;

    if (usb->smart_card_interfaces == 0 || any_bundle_lists(usb->vendor_id, usb->product_id))
        return;
    if (usb->vendor_id == ACS_VENDOR_ID)
        advice = advice_to_install(ACSCCID_BUNDLE,
                                   "acsccid (libacsccid1 in Debian, pcsc-lite-acsccid in Fedora)");
    else
        advice = advice_to_install(LIBCCID_BUNDLE,
                                   "libccid (libccid in Debian, pcsc-lite-ccid in Fedora)");
    found(diagnosis, "no-driver", advice.text,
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
    if (usb.vendor_id == ACS_VENDOR_ID && model_is_bootloader(usb.product_id)) {
        found(diagnosis, "bootloader",
              "Replug it. If it stays so, load its firmware again with ACS's tool.",
              "the reader at %s is in its bootloader (072f:%04x)", usb.port, usb.product_id);
        return;
    }
    check_interfaces(diagnosis, &usb);
    if (usb.interfaces == 0) /* The kernel is still setting it up. */
        return;
    if (usb.model->family != FAMILY_UNKNOWN)
        check_our_reader(diagnosis, &usb);
    else
        check_other_reader(diagnosis, &usb);
}

static size_t count_slots(const char *folder)
{
    uint8_t descriptors[DESCRIPTORS_SIZE];
    size_t size = sysfs_read(folder, "descriptors", descriptors, sizeof(descriptors));
    struct bytes rest = {descriptors, size};
    size_t slots = 0;

    /* Each descriptor starts with its own length. */
    while (rest.size > 0 && rest.data[0] > 0) {
        struct ccid_descriptor ccid;

        if (ccid_descriptor_parse(bytes_head(rest, rest.data[0]), &ccid))
            slots += ccid.slot_count;
        rest = bytes_after(rest, rest.data[0]);
    }
    return slots;
}

/* Those of our readers on the bus, and those that pcscd lists for other drivers. */
static size_t count_needed_slots(const struct discovery *discovery, const glob_t *folders)
{
    size_t needed = 0;

    for (size_t i = 0; i < folders->gl_pathc; i++) {
        if (usb_device_at(folders->gl_pathv[i]).model->family != FAMILY_UNKNOWN)
            needed += count_slots(folders->gl_pathv[i]);
    }
    FOR_EACH_LISTED (slot, discovery) {
        if (model_of_slot(slot->name) == NULL)
            needed++;
    }
    return needed;
}

/* From 2.5 on pcscd has no limit, and lists more than the usual number. */
static bool lacks_room(const struct discovery *discovery, size_t needed)
{
    /* pcscd drops both slots of an AMR220-C1 if only one fits, so it can be full at one short. */
    return needed > USUAL_MAX_SLOTS && discovery->listed_count >= USUAL_MAX_SLOTS - 1 &&
           discovery->listed_count <= USUAL_MAX_SLOTS;
}

void check_usb(struct diagnosis *diagnosis)
{
    glob_t folders;

    if (glob(USB_DEVICES "/*", 0, NULL, &folders) != 0)
        return;

    size_t needed = count_needed_slots(&diagnosis->readers.discovery, &folders);
    bool pcscd_is_full = lacks_room(&diagnosis->readers.discovery, needed);

    if (pcscd_is_full)
        found(diagnosis, "too-many-slots",
              "Unplug a reader and restart pcscd, or upgrade to pcsc-lite 2.5, which has no such "
              "limit. Note that the client library of 2.5.1 can fail a program's calls while pcscd "
              "is well, and for good once pcscd has restarted with fewer slots.",
              "the readers have %zu slots, SAM sockets included, and pcscd takes %d", needed,
              USUAL_MAX_SLOTS);
    for (size_t i = 0; i < folders.gl_pathc; i++)
        check_device(diagnosis, folders.gl_pathv[i], pcscd_is_full);
    globfree(&folders);
}
