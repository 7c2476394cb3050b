#include "acsctl/dumps/key_file.h"

#include "acsctl/cli/input.h"
#include "acsctl/cli/script.h"
#include "acsctl/dumps/lines.h"
#include "acsctl/memory/type2.h"

enum {
    MAX_KEY_FILE_SIZE = 4 * 1024 * 1024,
    BYTES_PER_SECTOR = KEY_ROLES * KEY_SIZE,
    /* Fewer keys are not a key for each sector, and cost little in any order. */
    LEAST_ORDERED_KEYS = KEY_ROLES * SECTORS_OF_MINI,
};

bool tag_keys_add_dump(struct tag_keys *keys, const struct dump *dump)
{
    if (dump->kind != DUMP_OF_CLASSIC)
        return false;

    struct key_table *table = tag_keys_add_table(keys);
    bool has_keys = false;

    for (size_t sector = 0; sector < MAX_SECTORS; sector++) {
        for (enum key_role role = KEY_A; role < KEY_ROLES; role++) {
            const uint8_t *key = dump_sector_key(dump, sector, role);

            if (key != NULL) {
                key_table_put(table, sector, role, key);
                has_keys = true;
            }
        }
    }
    return has_keys;
}

/* A tag gives zeros for its password. */
struct bytes dump_password(const struct dump *dump)
{
    const struct type2_chip *chip = type2_chip_with_pages(dump->size / PAGE_BYTES);

    if (dump->kind != DUMP_OF_TYPE2 || chip == NULL || chip->configuration == 0)
        return NO_BYTES;

    size_t configuration = (size_t)chip->configuration * PAGE_BYTES;
    size_t at = configuration + (size_t)PASSWORD_PAGE * PAGE_BYTES;

    if (dump->bytes[configuration + AUTH0_AT] >= chip->pages ||
        dump_has_only_zeros(dump, at, PASSWORD_SIZE))
        return NO_BYTES;
    return (struct bytes){dump->bytes + at, PASSWORD_SIZE};
}

static enum exit_code add_key(struct tag_keys *keys, struct bytes key, const char *place)
{
    const char *reason = tag_keys_add(keys, key);

    return reason == NULL ? DONE : fail(BAD_INPUT, "%s%s", place, reason);
}

static enum exit_code add_from_dump(struct tag_keys *keys, const char *name, struct bytes content)
{
    struct error error;
    struct dump *dump = dump_parse(name, content, &error);
    enum exit_code exit_code = DONE;

    if (dump == NULL)
        return error_report(&error);
    if (dump_password(dump).size > 0)
        exit_code = add_key(keys, dump_password(dump), input_place(name, 0).text);
    else if (!tag_keys_add_dump(keys, dump))
        exit_code = fail(BAD_INPUT, "%.200s is a dump that holds no key", name);
    dump_free(dump);
    return exit_code;
}

/* Every key A, and then every key B. With fewer keys than that, key A goes on to the end. */
static void add_as_halves(struct tag_keys *keys, struct bytes row)
{
    struct key_table *table = tag_keys_add_table(keys);
    size_t count = row.size / KEY_SIZE;

    for (size_t i = 0; i < count; i++) {
        key_table_put(table, i, KEY_A, row.data + i * KEY_SIZE);
        if (i >= count / 2)
            key_table_put(table, i - count / 2, KEY_B, row.data + i * KEY_SIZE);
    }
}

static void add_as_pairs(struct tag_keys *keys, struct bytes row)
{
    struct key_table *table = tag_keys_add_table(keys);

    for (size_t i = 0; i < row.size / KEY_SIZE; i++)
        key_table_put(table, i / KEY_ROLES, i % KEY_ROLES, row.data + i * KEY_SIZE);
}

static enum exit_code add_from_list(struct tag_keys *keys, const char *name, struct bytes content)
{
    struct script list = {.path = name, .holds_keys = true};
    struct buffer row = BUFFER_OF((size_t)MAX_KEYS * KEY_SIZE);
    enum exit_code exit_code = script_from_text(&list, content);

    for (size_t i = 0; i < list.count && exit_code == DONE; i++) {
        struct bytes key = list.lines[i].command;

        exit_code = add_key(keys, key, input_place(name, list.lines[i].number).text);
        if (key.size == KEY_SIZE)
            put(&row, key);
    }
    if (row.size / KEY_SIZE >= LEAST_ORDERED_KEYS) {
        add_as_halves(keys, buffer_bytes(&row));
        add_as_pairs(keys, buffer_bytes(&row));
    }
    buffer_wipe(&row);
    script_free(&list);
    return exit_code;
}

static bool starts_with_key(const struct lines *lines)
{
    struct buffer key = BUFFER_OF(ULTRALIGHT_C_KEY_SIZE);
    bool is_key = hex_parse(lines->line, &key) == NULL && !key.overflow && is_size_of_key(key.size);

    buffer_wipe(&key);
    return is_key;
}

static bool has_size_of_key_bin(struct bytes content)
{
    return content.size % BYTES_PER_SECTOR == 0 &&
           is_classic_sector_count(content.size / BYTES_PER_SECTOR);
}

enum exit_code tag_keys_add_file(struct tag_keys *keys, const char *name, struct bytes content)
{
    struct lines lines = lines_open(content);
    bool is_list = starts_with_key(&lines);
    bool is_text = lines_are_plain_text(&lines);

    lines_close(&lines);
    if (!is_list && !is_text && has_size_of_key_bin(content)) {
        add_as_halves(keys, content);
        return DONE;
    }
    if (!is_list && dump_is_recognised(content))
        return add_from_dump(keys, name, content);
    return add_from_list(keys, name, content);
}

static enum exit_code add_from_path(struct tag_keys *keys, const char *path)
{
    struct buffer content;
    enum exit_code exit_code = input_read(path, MAX_KEY_FILE_SIZE, &content);

    if (exit_code == DONE)
        exit_code = tag_keys_add_file(keys, input_name(path), buffer_bytes(&content));
    buffer_free(&content);
    return exit_code;
}

static enum exit_code add_from_hex(struct tag_keys *keys, const char *hex)
{
    struct buffer key = BUFFER_OF(ULTRALIGHT_C_KEY_SIZE);
    bool is_hex = hex_parse(hex, &key) == NULL && !key.overflow;
    enum exit_code exit_code = add_key(keys, is_hex ? buffer_bytes(&key) : NO_BYTES, "--key: ");

    buffer_wipe(&key);
    return exit_code;
}

enum exit_code parse_key_option(const struct command_option *option, const char *value)
{
    if (*(const char **)option->target != NULL)
        return fail(BAD_INPUT, "--%s is given twice; put all the keys in one --key-file",
                    option->name);
    return parse_text(option, value);
}

enum exit_code tag_keys_load(struct tag_keys *keys, const struct key_options *options)
{
    enum exit_code exit_code = DONE;

    *keys = (struct tag_keys){0};
    if (options->hex != NULL)
        exit_code = add_from_hex(keys, options->hex);
    if (exit_code == DONE && options->path != NULL)
        exit_code = add_from_path(keys, options->path);
    return exit_code;
}
