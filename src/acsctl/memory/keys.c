#include "acsctl/memory/keys.h"

#include "acsctl/cli/input.h"
#include "acsctl/cli/script.h"

#include <string.h>

static const char *add_key(struct tag_keys *keys, struct bytes key)
{
    if (key.size == PASSWORD_SIZE) {
        if (keys->has_password && !bytes_equal(key, BYTES_OF(keys->password)))
            return "only one password may be given, since tags count failures";
        memcpy(keys->password, key.data, key.size);
        keys->has_password = true;
        return NULL;
    }
    if (key.size != KEY_SIZE)
        return "a MIFARE Classic key has 6 bytes in hex, and an NTAG's password 4";
    for (size_t i = 0; i < keys->classic_count; i++) {
        if (bytes_equal(key, BYTES_OF(keys->classic[i])))
            return NULL;
    }
    if (keys->classic_count == MAX_KEYS)
        return "acsctl takes at most 80 keys and does not search for keys, since each wrong one "
               "costs a reset of the tag for every sector; give only this tag's own";
    memcpy(keys->classic[keys->classic_count++], key.data, key.size);
    return NULL;
}

static enum exit_code add_from_hex(struct tag_keys *keys, const char *hex)
{
    struct buffer key = BUFFER_OF(KEY_SIZE);
    bool is_hex = hex_parse(hex, &key) == NULL && !key.overflow;
    const char *reason = add_key(keys, is_hex ? buffer_bytes(&key) : NO_BYTES);

    buffer_wipe(&key);
    return reason == NULL ? DONE : fail(BAD_INPUT, "--key: %s", reason);
}

static enum exit_code add_from_file(struct tag_keys *keys, const char *path)
{
    struct script lines = {.holds_keys = true};
    enum exit_code exit_code = script_from_file(&lines, path);

    for (size_t i = 0; i < lines.count && exit_code == DONE; i++) {
        const char *reason = add_key(keys, lines.lines[i].command);

        if (reason != NULL)
            exit_code = fail(BAD_INPUT, "%s%s", input_place(lines.path, lines.lines[i].number).text,
                             reason);
    }
    script_free(&lines);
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
    *keys = (struct tag_keys){0};
    if (options->hex != NULL && add_from_hex(keys, options->hex) != DONE)
        return BAD_INPUT;
    if (options->path != NULL)
        return add_from_file(keys, options->path);
    return DONE;
}

void tag_keys_wipe(struct tag_keys *keys)
{
    explicit_bzero(keys, sizeof(*keys));
}
