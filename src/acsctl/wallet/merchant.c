#include "acsctl/wallet/merchant.h"

#include "acsctl/cli/input.h"
#include "common/base/ini_file.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

enum {
    /* A key may share its file with a chain of certificates. */
    MAX_KEY_FILE_SIZE = 64 * 1024,
    /* No key is this short, in hex or in base 64. */
    SHORTER_THAN_A_KEY = 32,
};

static const char *read_error_text(int cause)
{
    return cause == EFBIG ? "it is larger than 64 KiB" : strerror(cause);
}

/* The caller frees it. */
static char *path_beside(const char *file, const char *name)
{
    const char *slash = strrchr(file, '/');
    int directory_size = slash != NULL && name[0] != '/' ? (int)(slash + 1 - file) : 0;
    char *path = NULL;

    return require_memory(asprintf(&path, "%.*s%s", directory_size, file, name) < 0 ? NULL : path);
}

/* Someone may have pasted the key itself, in which there is never a dot. */
static bool could_be_a_key(const char *value)
{
    return strchr(value, '.') == NULL && strlen(value) > SHORTER_THAN_A_KEY;
}

/* libcrypto takes no indented lines, which a key has once it is pasted from a page or from YAML. */
static void put_plain_lines(struct bytes text, struct buffer *out)
{
    while (text.size > 0) {
        struct bytes line = text_file_take_line(&text);

        while (text_file_blank_size(line) > 0)
            line = bytes_after(line, text_file_blank_size(line));
        put(out, line);
        put_u8(out, '\n');
    }
}

/* PowerShell saves what `openssl` prints as UTF-16. */
static EVP_PKEY *key_from_text(struct bytes content, const char **fault)
{
    struct buffer utf8 = buffer_new(2 * content.size + 1);
    struct buffer pem = buffer_new(utf8.capacity + 1);

    text_file_decode(content, &utf8);
    put_plain_lines(buffer_bytes(&utf8), &pem);

    EVP_PKEY *key = crypto_key_from_pem(buffer_bytes(&pem), fault);

    buffer_free(&utf8);
    buffer_free(&pem);
    return key;
}

static void note_if_exposed(const char *path)
{
    struct stat status;

    if (stat(path, &status) == 0 && status.st_mode & S_IROTH)
        note("every user can read the key file %s; `chmod 600` keeps it to its owner", path);
}

static EVP_PKEY *load_key(const char *merchant_path, const struct merchant_section *section,
                          struct error *error)
{
    struct text place = input_place(merchant_path, section->lines[FIELD_KEY]);
    char *path = path_beside(merchant_path, section->key_path);
    struct buffer content;
    int cause = file_read(path, MAX_KEY_FILE_SIZE, &content);
    const char *fault = NULL;
    EVP_PKEY *key = cause == 0 ? key_from_text(buffer_bytes(&content), &fault) : NULL;

    if (key != NULL)
        note_if_exposed(path);
    else if (cause == 0)
        error_set(error, BAD_INPUT, "%sthe key file %.150s %s", place.text, path, fault);
    else if (could_be_a_key(section->key_path))
        error_set(error, BAD_INPUT,
                  "%skey takes the name of a PEM file, and not the key itself: %s", place.text,
                  read_error_text(cause));
    else
        error_set(error, BAD_INPUT, "%sthe key file %.150s cannot be read: %s", place.text, path,
                  read_error_text(cause));
    buffer_free(&content);
    free(path);
    return key;
}

/* The issuer that the section names, which is added if it is new. */
static struct issuer *issuer_of(struct merchant *merchant, const struct merchant_section *section)
{
    FOR_EACH (known, merchant->issuers, merchant->count) {
        if (known->wallet == section->wallet && strcmp(known->id, section->id) == 0)
            return known;
    }

    struct issuer *issuer = &merchant->issuers[merchant->count++];

    issuer->wallet = section->wallet;
    issuer->collector_id = section->collector_id;
    text_format(issuer->id, sizeof(issuer->id), "%s", section->id);
    return issuer;
}

static struct merchant *load_keys(const char *path, const struct merchant_file *file,
                                  struct error *error)
{
    struct merchant *merchant = allocate(1, sizeof(*merchant));

    FOR_EACH (section, file->sections, file->count) {
        struct issuer *issuer = issuer_of(merchant, section);
        EVP_PKEY *key = load_key(path, section, error);

        if (key == NULL) {
            merchant_free(merchant);
            return NULL;
        }
        issuer->keys[issuer->key_count++] = (struct merchant_key){key, section->key_version};
    }
    return merchant;
}

struct merchant *merchant_load(const char *path, struct error *error)
{
    struct merchant_file *file = allocate(1, sizeof(*file));
    struct merchant *merchant = NULL;
    struct buffer content;
    int cause = file_read(path, INI_FILE_MAX_SIZE, &content);

    if (cause != 0)
        error_set(error, BAD_INPUT, "%s%s", input_place(path, 0).text, read_error_text(cause));
    else if (merchant_file_parse(file, path, buffer_bytes(&content), error))
        merchant = load_keys(path, file, error);
    buffer_free(&content);
    free(file);
    return merchant;
}

void merchant_free(struct merchant *merchant)
{
    if (merchant == NULL)
        return;
    FOR_EACH (issuer, merchant->issuers, merchant->count) {
        FOR_EACH (each, issuer->keys, issuer->key_count)
            EVP_PKEY_free(each->key);
    }
    free(merchant);
}

const struct issuer *merchant_last_issuer(const struct merchant *merchant, enum wallet wallet)
{
    const struct issuer *last = NULL;

    FOR_EACH (issuer, merchant->issuers, merchant->count) {
        if (issuer->wallet == wallet)
            last = issuer;
    }
    return last;
}

bool merchant_takes_iphones(const struct merchant *merchant)
{
    return merchant_last_issuer(merchant, WALLET_APPLE) != NULL;
}
