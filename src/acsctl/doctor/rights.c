#include "acsctl/doctor/rights.h"

#include <grp.h>
#include <pwd.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/xattr.h>

#define PCSCD "pcscd"

enum {
    READ = S_IRUSR | S_IRGRP | S_IROTH,
    WRITE = S_IWUSR | S_IWGRP | S_IWOTH,
    SEARCH = S_IXUSR | S_IXGRP | S_IXOTH,
};

static bool pcscd_is_user(uid_t id)
{
    const struct passwd *user = getpwnam(PCSCD);

    return user != NULL && user->pw_uid == id;
}

/*
 * A group's id may be above 65535. PrivateUsers=identity in pcscd's unit leaves such an id
 * unmapped, but systemd sets the groups before it makes the namespace, and the kernel still honours
 * them.
 */
static bool pcscd_is_in_group(gid_t id)
{
    const struct group *group = getgrnam(PCSCD);

    if (group != NULL && group->gr_gid == id)
        return true;
    group = getgrgid(id);
    if (group == NULL)
        return false;
    for (char *const *member = group->gr_mem; *member != NULL; member++) {
        if (strcmp(*member, PCSCD) == 0)
            return true;
    }
    return false;
}

static bool mode_grants(const struct stat *status, mode_t needed)
{
    if (getgrnam(PCSCD) == NULL)
        return true;
    if (pcscd_is_user(status->st_uid))
        needed &= S_IRWXU;
    else if (pcscd_is_in_group(status->st_gid))
        needed &= S_IRWXG;
    else
        needed &= S_IRWXO;
    return (status->st_mode & needed) == needed;
}

bool pcscd_may_read(const char *path)
{
    mode_t needed = READ;
    struct stat status;

    if (stat(path, &status) != 0)
        return true;
    /* Whoever has given the file an access control list may well have named pcscd in it. */
    if (getxattr(path, "system.posix_acl_access", NULL, 0) > 0)
        return true;
    if (S_ISDIR(status.st_mode))
        needed |= SEARCH;
    return mode_grants(&status, needed);
}

bool pcscd_may_use_device(const char *path)
{
    struct stat status;

    return stat(path, &status) != 0 || mode_grants(&status, READ | WRITE);
}
