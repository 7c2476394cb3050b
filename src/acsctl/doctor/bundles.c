#include "acsctl/doctor/pcscd_files.h"

#include "acsctl/cli/printable.h"
#include "common/base/text.h"
#include "common/model/model.h"
#include "common/wire/address.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define UNQUOTED "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789=\\/-._@:"

enum {
    MAX_FILE_SIZE = 1024 * 1024
};

const char *drop_directory(void)
{
    const char *override = getenv("PCSCLITE_HP_DROPDIR");

    return override != NULL ? override : USBDROPDIR;
}

void library_path(char *path, size_t capacity)
{
    text_format(path, capacity, "%s/" OUR_BUNDLE LIBRARY_IN_BUNDLE, drop_directory());
}

char *read_text_file(const char *path)
{
    FILE *file = fopen(path, "rbe");
    char *text = file != NULL ? malloc(MAX_FILE_SIZE + 1) : NULL;

    if (text != NULL) {
        size_t size = fread(text, 1, MAX_FILE_SIZE, file);

        /* A NUL, as in UTF-16, must stay something that a check can object to. */
        for (char *nul = memchr(text, 0, size); nul != NULL;
             nul = memchr(nul, 0, size - (size_t)(nul - text)))
            *nul = '?';
        text[size] = '\0';
    }
    if (file != NULL)
        (void)fclose(file);
    return text;
}

/* The next <string> of the present key, as a number; NULL when the key has no more. */
static const char *next_id(const char *place, unsigned long *id)
{
    place = strchr(place, '<');
    while (place != NULL && strncmp(place, "<string>", 8) != 0 && strncmp(place, "<key>", 5) != 0)
        place = strchr(place + 1, '<');
    if (place == NULL || place[1] == 'k')
        return NULL;
    *id = strtoul(place + 8, NULL, 16);
    return place + 8;
}

bool plist_is_rival(const char *plist)
{
    const char *vendors = strstr(plist, "ifdVendorID</key>");
    const char *products = strstr(plist, "ifdProductID</key>");
    unsigned long vendor = 0;
    unsigned long product = 0;

    /* pcscd prefers any other driver to the class driver. */
    if (vendors == NULL || products == NULL || strstr(plist, "<string>CCIDCLASSDRIVER<") != NULL)
        return false;
    while ((vendors = next_id(vendors, &vendor)) != NULL &&
           (products = next_id(products, &product)) != NULL) {
        if (model_find((uint16_t)vendor, (uint16_t)product)->family != FAMILY_UNKNOWN)
            return true;
    }
    return false;
}

enum keyword {
    FRIENDLYNAME,
    DEVICENAME,
    LIBPATH,
    CHANNELID,
    KEYWORD_COUNT,
};

struct checking {
    entry_complaint *complain;
    void *context;
    int line;
    const char *values[KEYWORD_COUNT];
};

PRINTF_LIKE(3, 4)
static void objection(struct checking *checking, bool fatal, const char *format, ...)
{
    char cause[512];
    va_list arguments;

    va_start(arguments, format);
    (void)vsnprintf(cause, sizeof(cause), format, arguments);
    va_end(arguments);
    checking->complain(checking->context, checking->line, fatal, cause);
}

static void check_our_entry(struct checking *checking)
{
    const char *device = checking->values[DEVICENAME];
    char library[PATH_MAX];
    struct address address;

    library_path(library, sizeof(library));
    if (strcmp(checking->values[LIBPATH], library) != 0)
        objection(checking, false, "LIBPATH must be spelled %s, or two readers get one number",
                  library);
    if (device == NULL)
        return;

    const char *reason = address_parse(device, &address);

    if (reason != NULL)
        objection(checking, false, "bad DEVICENAME: %s", reason);
    else if (address.kind == LINK_SERIAL && access(address.place, F_OK) != 0)
        objection(checking, false, "there is no serial port %s", address.place);
}

static void take_value(struct checking *checking, enum keyword keyword, const char *value)
{
    const char **values = checking->values;
    bool is_path = keyword == LIBPATH || (keyword == DEVICENAME && strchr(value, ':') == NULL);

    if (is_path && access(value, F_OK) != 0)
        objection(checking, true, "there is no file %s", value);
    values[keyword] = value;
    if (values[FRIENDLYNAME] == NULL || values[LIBPATH] == NULL ||
        (values[DEVICENAME] == NULL && values[CHANNELID] == NULL))
        return;
    if (strstr(values[LIBPATH], "libifd-acs") != NULL)
        check_our_entry(checking);
    memset(checking->values, 0, sizeof(checking->values));
}

static void check_line(struct checking *checking, char *line)
{
    static const char *const keywords[] = {"FRIENDLYNAME", "DEVICENAME", "LIBPATH", "CHANNELID"};
    char *word = line + strspn(line, " \t");
    size_t word_size = strcspn(word, " \t#");
    char *value = word + word_size + strspn(word + word_size, " \t");
    char *quote = *value == '"' || *value == '\'' ? strchr(value + 1, *value) : NULL;
    char *end = quote != NULL ? quote + 1 : value + strspn(value, UNQUOTED);
    char *rest = end + strspn(end, " \t");
    enum keyword keyword = 0;

    if (*word == '\0' || *word == '#')
        return;
    while (keyword < KEYWORD_COUNT && (strlen(keywords[keyword]) != word_size ||
                                       strncmp(word, keywords[keyword], word_size) != 0))
        keyword++;
    if (strchr(line, '\r') != NULL) {
        objection(checking, true,
                  "the line ends the Windows way; save the file with Unix line endings");
    } else if (keyword == KEYWORD_COUNT) {
        objection(checking, true, "\"%s\" is no keyword", excerpt_of(word, word_size).text);
    } else if ((*value == '"' || *value == '\'') && quote == NULL) {
        objection(checking, false, "the value of %s lacks its closing quote", keywords[keyword]);
        take_value(checking, keyword, value);
    } else if (end == value || (*rest != '\0' && *rest != '#')) {
        objection(checking, true,
                  "%s needs one value, of letters, digits and =\\/-._@: or in quotes",
                  keywords[keyword]);
    } else {
        *end = '\0';
        take_value(checking, keyword, value);
    }
}

void reader_conf_check(char *text, entry_complaint *complain, void *context)
{
    struct checking checking = {.complain = complain, .context = context};

    for (char *line = strsep(&text, "\n"); line != NULL; line = strsep(&text, "\n")) {
        checking.line++;
        check_line(&checking, line);
    }
    if (checking.values[FRIENDLYNAME] != NULL)
        objection(&checking, false,
                  "the last entry lacks a LIBPATH or a DEVICENAME, and is ignored");
}
