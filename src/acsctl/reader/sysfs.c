#include "acsctl/reader/sysfs.h"

#include "acsctl/reader/reader_info.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

size_t sysfs_read(const char *folder, const char *name, void *data, size_t capacity)
{
    char path[PATH_SIZE];

    text_format(path, sizeof(path), "%s/%s", folder, name);

    FILE *file = fopen(path, "rbe");
    size_t size = file != NULL ? fread(data, 1, capacity, file) : 0;

    if (file != NULL)
        (void)fclose(file);
    return size;
}

unsigned sysfs_number(const char *folder, const char *name, int base)
{
    char text[16] = "";

    sysfs_read(folder, name, text, sizeof(text) - 1);
    return (unsigned)strtoul(text, NULL, base);
}

json_t *sysfs_device_json(const char *folder)
{
    uint8_t descriptors[DESCRIPTORS_SIZE];
    char product[NAME_SIZE] = "";
    char id[WORD_SIZE];
    size_t size = sysfs_read(folder, "descriptors", descriptors, sizeof(descriptors));

    sysfs_read(folder, "product", product, sizeof(product) - 1);
    product[strcspn(product, "\n")] = '\0';
    text_format(id, sizeof(id), "%04x:%04x", ACS_VENDOR_ID, sysfs_number(folder, "idProduct", 16));
    return json_pack("{s:s, s:s, s:o, s:o}", "port", basename(folder), "id", id, "product",
                     json_text(product), "descriptors",
                     json_hex((struct bytes){descriptors, size}));
}
