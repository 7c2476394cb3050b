/* The doctor's checks of a reader that the driver serves but has not connected to. */
#include "acsctl/doctor/diagnosis.h"

#include "acsctl/doctor/rights.h"
#include "acsctl/reader/sysfs.h"

#include <grp.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#define SEE_THE_LOG "The driver's line in pcscd's log says more."

static void found_not_connected(struct diagnosis *diagnosis, const struct reader_info *info,
                                const char *advice)
{
    found(diagnosis, "not-connected", advice, "the %s at %s is not connected", info->model,
          info->port);
}

/* For the links that Fedora's policy does not grant to pcscd: BlueZ, and /dev/ttyUSB*. */
static void check_selinux(struct diagnosis *diagnosis, const struct reader_info *info)
{
    if (sysfs_number("/sys/fs/selinux", "enforce", 10) == 1)
        found(diagnosis, "selinux",
              "If `sudo ausearch -m avc,user_avc -ts recent` shows that pcscd is denied, install "
              "the module under \"SELinux\" in links.md.",
              "SELinux is enforcing, and may keep pcscd from the %s at %s", info->model,
              info->port);
}

static bool is_usb_adapter(const char *port)
{
    char target[PATH_MAX];

    return realpath(port, target) != NULL && text_starts_with(target, "/dev/ttyUSB");
}

static struct text advice_to_open(const char *port)
{
    const struct group *group = NULL;
    struct stat status;

    /* Nobody should be told to put pcscd into root's group. */
    if (stat(port, &status) == 0 && status.st_gid != 0 && (status.st_mode & S_IWGRP) != 0)
        group = getgrgid(status.st_gid);
    if (group == NULL)
        return text_of("Give the port to the group pcscd, with mode 0660, in a udev rule.");
    return text_of("Run `sudo usermod --append --groups %s pcscd`, then restart pcscd.",
                   group->gr_name);
}

static void check_serial_port(struct diagnosis *diagnosis, const struct reader_info *info)
{
    if (!pcscd_may_use_device(info->port))
        found(diagnosis, "permissions", advice_to_open(info->port).text,
              "the user pcscd may not use the serial port %s", info->port);
    if (is_usb_adapter(info->port))
        check_selinux(diagnosis, info);
}

void check_lost_link(struct diagnosis *diagnosis, const struct reader_info *info)
{
    if (strcmp(info->link, "bluetooth") == 0) {
        found_not_connected(diagnosis, info, "Switch it on and bring it in range. " SEE_THE_LOG);
        check_selinux(diagnosis, info);
    } else if (strcmp(info->link, "serial") == 0) {
        found_not_connected(
            diagnosis, info,
            "Check its power, its wiring and the port in reader.conf. " SEE_THE_LOG);
        check_serial_port(diagnosis, info);
    } else {
        found_not_connected(diagnosis, info, "The driver's line in pcscd's log says why.");
        found_unresponsive(diagnosis, info->model, info->link, info->port);
    }
}
