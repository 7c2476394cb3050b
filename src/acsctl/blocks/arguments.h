/* Block numbers, data and amounts as users type them. Each function prints what is wrong. */
#pragma once

#include "acsctl/cli/option.h"

enum {
    /* As many as any reader can address. */
    MAX_BLOCKS = 2048,
};

struct block_set {
    bool has[MAX_BLOCKS];
    size_t last;
};

/* A number is decimal, or hex after "0x". */
enum exit_code block_parse(const char *word, size_t *block);
/* Each word is a number, a range such as "4-9", or several with commas. */
enum exit_code block_set_parse(char *const *words, int count, struct block_set *set);
/* Joins the hex of the words. */
enum exit_code block_data_parse(char *const *words, int count, struct buffer *data);
/* What a purse can hold. */
enum exit_code value_parse(const char *word, int32_t *value);
/* What is added or subtracted, which is never negative. */
enum exit_code amount_parse(const char *word, int32_t *amount);
