#include "common/pcscd/options.h"

#include "common/base/text.h"
#include "common/base/text_file.h"

#include <string.h>

#define SHORT_OPTIONS_WITH_VALUE "crst"

enum {
    MAX_COMMAND_LINE_SIZE = 16 * 1024
};

/*
 * getopt keeps its state in globals, which a driver must not touch. So this follows its rules: a
 * long option may be cut short, and short ones run together up to one that takes a value.
 */
static void take_argument(struct pcscd_options *options, const char *argument, const char *next)
{
    const char *config = NULL;

    if (text_starts_with(argument, "--con")) {
        const char *equals = strchr(argument, '=');

        config = equals != NULL ? equals + 1 : next;
    } else if (text_starts_with(argument, "--au")) {
        options->auto_exit = true;
    } else if (argument[0] == '-' && argument[1] != '-') {
        size_t flags = strcspn(argument, SHORT_OPTIONS_WITH_VALUE);

        if (memchr(argument, 'x', flags) != NULL)
            options->auto_exit = true;
        if (argument[flags] == 'c')
            config = argument[flags + 1] != '\0' ? argument + flags + 1 : next;
    }
    if (config != NULL)
        text_format(options->reader_conf, sizeof(options->reader_conf), "%s", config);
}

void pcscd_options_read(const char *process, struct pcscd_options *options)
{
    struct buffer line;

    *options = (struct pcscd_options){.reader_conf = READERCONFDIR};
    if (file_read(TEXT("/proc/%s/cmdline", process), MAX_COMMAND_LINE_SIZE, &line) == 0) {
        const char *argument = (const char *)line.data;
        const char *end = argument + line.size;

        options->is_pcscd = strcmp(basename(argument), "pcscd") == 0;
        for (; argument < end; argument += strlen(argument) + 1)
            take_argument(options, argument, argument + strlen(argument) + 1);
    }
    buffer_free(&line);
}
