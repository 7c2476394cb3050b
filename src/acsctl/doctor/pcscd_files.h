/* pcscd's own files, read by its rules. */
#pragma once

#include "common/base/bytes.h"

#define OUR_BUNDLE "ifd-acs.bundle"
#define LIBRARY_IN_BUNDLE "/Contents/Linux/libifd-acs.so"

const char *drop_directory(void);
/* The driver's path as pcscd spells it. Any other spelling gives the same Lun to two readers. */
void library_path(char *path, size_t capacity);
/* The file's text up to a megabyte, to be freed; NULL with errno set. */
char *read_text_file(const char *path);

/* Whether pcscd could pick this Info.plist's driver over ours for one of our readers. */
bool plist_is_rival(const char *plist);

/* `fatal`: pcscd will not start at all. */
typedef void entry_complaint(void *context, int line, bool fatal, const char *cause);

/* Changes the text. */
void reader_conf_check(char *text, entry_complaint *complain, void *context);
