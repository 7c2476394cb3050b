#include "driver/ifd/reader_conf.h"

#include "common/base/text.h"

#include <dirent.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define BLANKS " \t\r\n"

enum {
    PATH_SIZE = 1024
};

struct search {
    const struct address *own;
    bool found;
    bool followed;
};

/* The value of -c or --config among pcscd's arguments, in each form that getopt takes. */
static const char *config_option(const char *previous, const char *argument)
{
    if (strcmp(previous, "--config") == 0 ||
        (previous[0] == '-' && previous[1] != '-' && strchr(previous, 'c') != NULL &&
         strchr(previous, 'c')[1] == '\0'))
        return argument;
    if (strncmp(argument, "--config=", strlen("--config=")) == 0)
        return strchr(argument, '=') + 1;
    return strncmp(argument, "-c", 2) == 0 && argument[2] != '\0' ? argument + 2 : NULL;
}

static void find_config(char *path)
{
    FILE *arguments = fopen("/proc/self/cmdline", "re");
    char previous[PATH_SIZE] = "";
    char *argument = NULL;
    size_t capacity = 0;

    text_format(path, PATH_SIZE, "%s", READERCONFDIR);
    while (arguments != NULL && getdelim(&argument, &capacity, '\0', arguments) > 0) {
        const char *value = config_option(previous, argument);

        if (value != NULL)
            text_format(path, PATH_SIZE, "%s", value);
        text_format(previous, sizeof(previous), "%s", argument);
    }
    free(argument);
    if (arguments != NULL)
        (void)fclose(arguments);
}

static void search_line(struct search *search, char *line)
{
    char *rest = NULL;
    const char *keyword = strtok_r(line, BLANKS, &rest);
    struct address entry;

    if (keyword == NULL || strcmp(keyword, "DEVICENAME") != 0)
        return;
    rest += strspn(rest, BLANKS);
    /* A quoted name reaches the driver with its quotes. */
    rest[rest[0] == '"' ? strcspn(rest, "\r\n") : strcspn(rest, BLANKS "#")] = '\0';
    if (address_parse(rest, &entry) != NULL || entry.kind == LINK_USB)
        return;

    bool own = strcmp(entry.place, search->own->place) == 0;

    search->followed = search->found && !own;
    search->found |= own;
}

static void search_file(struct search *search, const char *path)
{
    FILE *file = fopen(path, "re");
    char line[PATH_SIZE];

    if (file == NULL)
        return;
    while (fgets(line, sizeof(line), file) != NULL)
        search_line(search, line);
    (void)fclose(file);
}

/* Like pcscd: regular files that are not hidden, in the order in which the directory has them. */
static void search_directory(struct search *search, const char *path, DIR *directory)
{
    for (const struct dirent *entry = readdir(directory); entry != NULL;
         entry = readdir(directory)) {
        char file[PATH_SIZE + NAME_MAX + 1];

        text_format(file, sizeof(file), "%s/%s", path, entry->d_name);
        if (entry->d_name[0] != '.' && (entry->d_type == DT_REG || entry->d_type == DT_UNKNOWN))
            search_file(search, file);
    }
}

bool reader_conf_has_later_entry(const struct address *address)
{
    struct search search = {.own = address};
    char path[PATH_SIZE];

    find_config(path);

    DIR *directory = opendir(path);

    if (directory == NULL) {
        search_file(&search, path);
    } else {
        search_directory(&search, path, directory);
        closedir(directory);
    }
    return search.followed;
}
