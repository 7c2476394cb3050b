#include "acsctl/doctor/pcscd_process.h"

#include "acsctl/doctor/pcscd_files.h"
#include "common/base/text.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* getopt takes a long option cut short, and short ones run together up to one with a value. */
static bool is_auto_exit(const char *word)
{
    if (strncmp(word, "--", 2) == 0)
        return strncmp(word, "--au", strlen("--au")) == 0;
    return word[0] == '-' && word[strcspn(word, "xcrst")] == 'x';
}

static FILE *open_command_line(void)
{
    char *pid = read_text_file("/run/pcscd/pcscd.pid");
    char path[64];

    text_format(path, sizeof(path), "/proc/%lu/cmdline", pid != NULL ? strtoul(pid, NULL, 10) : 0);
    free(pid);
    return fopen(path, "re");
}

bool pcscd_stays_running(void)
{
    FILE *file = open_command_line();
    char *word = NULL;
    size_t capacity = 0;

    if (file == NULL)
        return false;

    /* In a container the number may be some other process's. */
    bool stays = getdelim(&word, &capacity, '\0', file) > 0 && strcmp(basename(word), "pcscd") == 0;

    while (stays && getdelim(&word, &capacity, '\0', file) > 0)
        stays = !is_auto_exit(word);
    free(word);
    (void)fclose(file);
    return stays;
}
