/* Names and values from the command line or a file, and bringing readers in line with them. */
#pragma once

#include "acsctl/families/model_names.h"
#include "acsctl/settings/changes.h"

struct assignment {
    /* The start of an error message: "FILE:LINE: ", or empty. */
    char *where;
    /* The model in the line's heading, or NULL if the line is for every model. */
    const struct model_name *heading;
    char *name;
    char *value;
};

struct assignments {
    const struct command_line *line;
    struct assignment *list;
    size_t count;
    /* The file that the assignments come from, or NULL for the command line. */
    const char *path;
    /* Settings that cannot be read back are left out. */
    bool skip_write_only;
};

/* Copies the texts. */
void assignments_add(struct assignments *assignments, const char *where,
                     const struct model_name *heading, struct bytes name, const char *value);
void assignments_free(struct assignments *assignments);
/* Checks the assignments for every reader that is meant, and only then writes to any. */
enum exit_code assignments_carry_out(struct assignments *assignments);
