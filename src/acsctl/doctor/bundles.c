#include "acsctl/doctor/bundles.h"

#include "acsctl/doctor/diagnosis.h"
#include "common/base/text_file.h"

#include <glob.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define OUR_BUNDLE "ifd-acs.bundle"
#define PLIST_IN_BUNDLE "/Contents/Info.plist"

enum {
    MAX_PLIST_SIZE = 1024 * 1024
};

static const char *drop_directory(void)
{
    const char *override = getenv("PCSCLITE_HP_DROPDIR");

    return override != NULL ? override : USBDROPDIR;
}

const char *library_path(void)
{
    static char path[PATH_MAX];

    text_format(path, sizeof(path), "%s/" OUR_BUNDLE "/Contents/Linux/libifd-acs.so",
                drop_directory());
    return path;
}

bool bundle_is_installed(const char *name)
{
    char path[PATH_MAX];

    text_format(path, sizeof(path), "%s/%s" PLIST_IN_BUNDLE, drop_directory(), name);
    return access(path, F_OK) == 0;
}

/* Reads the next <string> of the current key as a hex number. False when the key has no more. */
static bool next_id(const char **place, uint16_t *id)
{
    for (const char *tag = strchr(*place, '<'); tag != NULL; tag = strchr(tag + 1, '<')) {
        if (text_starts_with(tag, "<key>"))
            return false;
        if (text_starts_with(tag, "<string>")) {
            *place = tag + strlen("<string>");
            *id = (uint16_t)strtoul(*place, NULL, 16);
            return true;
        }
    }
    return false;
}

static bool plist_lists(const char *plist, uint16_t vendor_id, uint16_t product_id)
{
    const char *vendors = strstr(plist, "ifdVendorID</key>");
    const char *products = strstr(plist, "ifdProductID</key>");
    uint16_t vendor = 0;
    uint16_t product = 0;

    if (vendors == NULL || products == NULL)
        return false;
    while (next_id(&vendors, &vendor) && next_id(&products, &product)) {
        if (vendor == vendor_id && product == product_id)
            return true;
    }
    return false;
}

bool plist_is_rival(const char *plist)
{
    static const uint16_t our_products[] = {
#define MODEL(product_id, ...) product_id,
#include "common/model/models.def"
#undef MODEL
    };

    /* pcscd prefers any other driver to libccid, which calls itself the class driver. */
    if (strstr(plist, "<string>CCIDCLASSDRIVER<") != NULL)
        return false;
    for (size_t i = 0; i < COUNT_OF(our_products); i++) {
        if (plist_lists(plist, ACS_VENDOR_ID, our_products[i]))
            return true;
    }
    return false;
}

static void for_each_plist(void (*visit)(void *context, const char *path, const char *plist),
                           void *context)
{
    char pattern[PATH_MAX];
    glob_t files;

    /* pcscd takes any name with ".bundle" in it. */
    text_format(pattern, sizeof(pattern), "%s/*.bundle*" PLIST_IN_BUNDLE, drop_directory());
    if (glob(pattern, 0, NULL, &files) != 0)
        return;
    for (size_t i = 0; i < files.gl_pathc; i++) {
        struct buffer plist;

        if (file_read(files.gl_pathv[i], MAX_PLIST_SIZE, &plist) == 0)
            visit(context, files.gl_pathv[i], (const char *)plist.data);
        buffer_free(&plist);
    }
    globfree(&files);
}

struct id_search {
    uint16_t vendor_id;
    uint16_t product_id;
    bool is_listed;
};

static void search_plist(void *context, const char *path, const char *plist)
{
    struct id_search *search = context;

    (void)path;
    if (plist_lists(plist, search->vendor_id, search->product_id))
        search->is_listed = true;
}

bool any_bundle_lists(uint16_t vendor_id, uint16_t product_id)
{
    struct id_search search = {vendor_id, product_id, false};

    for_each_plist(search_plist, &search);
    return search.is_listed;
}

static void check_plist(void *diagnosis, const char *path, const char *plist)
{
    const char *advice =
        "Uninstall that driver, or move it out of the directory: renaming is not enough.";

    if (strstr(path, "/" OUR_BUNDLE "/") != NULL || !plist_is_rival(plist))
        return;
    if (strstr(path, "/" ACSCCID_BUNDLE "/") != NULL)
        advice = TAKEOVER_ADVICE " acsccid keeps all its other readers.";
    found(diagnosis, "rival-bundle", advice,
          "%.*s lists the same readers, and pcscd's choice between the two is arbitrary",
          (int)(strlen(path) - strlen(PLIST_IN_BUNDLE)), path);
}

void check_bundles(struct diagnosis *diagnosis)
{
    const char *library = library_path();

    if (access(library, F_OK) != 0)
        found(diagnosis, "not-installed", "Install the driver, then restart pcscd.",
              "there is no %s", library);
    for_each_plist(check_plist, diagnosis);
}
