/* Reading a file of bounded size, and taking text as editors on any system save it. */
#pragma once

#include "common/base/bytes.h"

#include <stdio.h>

/*
 * Both give 0 or an errno value, which is EFBIG for a file over the limit. A NUL follows the
 * content. It needs buffer_free whatever the result.
 */
int file_read(const char *path, size_t limit, struct buffer *content);
int file_read_stream(FILE *stream, size_t limit, struct buffer *content);

/*
 * Appends the content as UTF-8 without its byte-order mark. That takes up to twice the room, and
 * one byte more. False for damaged UTF-16, which is appended all the same.
 */
bool text_file_decode(struct bytes content, struct buffer *utf8);
/* Cuts the first line off `rest`, whether it ends in LF, CR or both. */
struct bytes text_file_take_line(struct bytes *rest);
/* The size of the blank that the text starts with, or 0. Web pages add no-break spaces. */
size_t text_file_blank_size(struct bytes text);
