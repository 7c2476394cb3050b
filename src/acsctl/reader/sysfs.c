#include "acsctl/reader/sysfs.h"

#include "common/model/model.h"

#include <stdlib.h>
#include <string.h>

size_t sysfs_read(const char *folder, const char *name, void *data, size_t capacity)
{
    FILE *file = fopen(TEXT("%s/%s", folder, name), "rbe");

    if (file == NULL)
        return 0;

    size_t size = fread(data, 1, capacity, file);

    (void)fclose(file);
    return size;
}

struct text sysfs_text(const char *folder, const char *name)
{
    struct text line = {""};

    sysfs_read(folder, name, line.text, sizeof(line.text) - 1);
    line.text[strcspn(line.text, "\n")] = '\0';
    return line;
}

unsigned sysfs_number(const char *folder, const char *name, int base)
{
    return (unsigned)strtoul(sysfs_text(folder, name).text, NULL, base);
}

json_t *sysfs_device_json(const char *folder)
{
    uint8_t descriptors[DESCRIPTORS_SIZE];
    size_t size = sysfs_read(folder, "descriptors", descriptors, sizeof(descriptors));

    return json_pack("{s:s, s:s, s:o, s:o}", "port", basename(folder), "id",
                     TEXT("%04x:%04x", ACS_VENDOR_ID, sysfs_number(folder, "idProduct", 16)),
                     "product", json_text(sysfs_text(folder, "product").text), "descriptors",
                     json_hex((struct bytes){descriptors, size}));
}
