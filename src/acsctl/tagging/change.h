/* Changing one tag's message, locks or password, and the line that tells of it. */
#pragma once

#include "acsctl/ndef/ndef.h"
#include "acsctl/taps/tag_job.h"

#define LEFTOVERS_HIDE_MESSAGE                                                                     \
    "leftover bytes before the message keep an Android phone from finding it; writing the tag "    \
    "again mends that"

/* Prints what the command line lacks for that change: the password, or --force. */
enum exit_code change_check(const struct command_line *line, const struct tag_keys *keys,
                            enum tag_security security);
/* Writes the message, and then secures the tag unless that is to stay unchanged. */
bool change_message(struct tag_visit *visit, struct ndef_tag *ndef, struct bytes message,
                    enum tag_security security);
/* Prints the JSON, or the tag's name with that deed and a dry run's changes. */
void change_print(const struct tag_visit *visit, const char *deed);
enum exit_code change_show(const struct tag_visit *visit, enum tag_security security);

/* The whole of a command that only locks tags, or sets or removes their password. */
enum exit_code secure_tags(const struct command_line *line, const struct tag_options *options,
                           enum tag_security security);
