/* URI records. */
#include "acsctl/ndef/records/kinds.h"

#include "common/base/text_file.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define ADDED_SCHEME "https://"

/* A payload's first byte stands for one of these. */
/* clang-format off */
static const char *const uri_prefixes[] = {
    "", "http://www.", "https://www.", "http://", "https://", "tel:", "mailto:",
    "ftp://anonymous:anonymous@", "ftp://ftp.", "ftps://", "sftp://", "smb://", "nfs://", "ftp://",
    "dav://", "news:", "telnet://", "imap:", "rtsp://", "urn:", "pop:", "sip:", "sips:", "tftp:",
    "btspp://", "btl2cap://", "btgoep://", "tcpobex://", "irdaobex://", "file://", "urn:epc:id:",
    "urn:epc:tag:", "urn:epc:pat:", "urn:epc:raw:", "urn:epc:", "urn:nfc:",
};
/* clang-format on */

static uint8_t longest_prefix_of(const char *url)
{
    size_t best = 0;

    for (size_t code = 1; code < COUNT_OF(uri_prefixes); code++) {
        if (text_starts_with(url, uri_prefixes[code]) &&
            strlen(uri_prefixes[code]) > strlen(uri_prefixes[best]))
            best = code;
    }
    return (uint8_t)best;
}

/* Copying from a web page or a spreadsheet brings blanks along. */
static struct bytes without_outer_blanks(struct bytes text)
{
    size_t end = 0;

    while (text_file_blank_size(text) > 0)
        text = bytes_after(text, text_file_blank_size(text));
    for (size_t at = 0; at < text.size;) {
        size_t blank = text_file_blank_size(bytes_after(text, at));

        at += blank > 0 ? blank : 1;
        end = blank > 0 ? end : at;
    }
    return bytes_head(text, end);
}

/* True for "example.org/a" and "example.org:8080", but not for "com.example.app:open". */
static bool starts_with_host(const char *url)
{
    size_t size = strcspn(url, ":/?#@ ");
    const char *end = url + size;

    if (*end == ':' && isdigit((uint8_t)end[1]))
        end += 1 + strspn(end + 1, "0123456789");
    return url[0] != '.' && memchr(url, '.', size) != NULL && strchr("/?#", *end) != NULL;
}

static bool build(struct buffer *message, const struct record_draft *draft, struct error *remark)
{
    const char *value = draft->value;
    struct bytes typed = without_outer_blanks(text_bytes(value));

    if (typed.size == 0)
        return error_set(remark, BAD_INPUT, "the url is empty");
    if (has_control_character(typed, ""))
        return error_set(remark, BAD_INPUT, "the url holds a control character");
    if (!is_utf8(typed))
        return error_set(remark, BAD_INPUT, "the url is not UTF-8");

    char *with_scheme = allocate(sizeof(ADDED_SCHEME) + typed.size, 1);
    const char *url = with_scheme + strlen(ADDED_SCHEME);

    text_format(with_scheme, sizeof(ADDED_SCHEME) + typed.size, ADDED_SCHEME "%.*s",
                (int)typed.size, (const char *)typed.data);
    if (starts_with_host(url)) {
        error_set(remark, DONE, "\"%s\" has no scheme, so " ADDED_SCHEME " is put before it",
                  EXCERPT(url));
        url = with_scheme;
    } else if (url[strcspn(url, ":/?# ")] != ':') {
        error_set(remark, DONE,
                  "\"%s\" has no scheme such as https: or mailto:, so no phone "
                  "will open it",
                  EXCERPT(url));
    } else if (strchr(url, ' ') != NULL) {
        error_set(remark, DONE, "\"%s\" holds a space, which a URL spells %%20", EXCERPT(url));
    }

    uint8_t code = longest_prefix_of(url);

    ndef_add_record(message, TNF_WELL_KNOWN, "U", BYTES(code),
                    text_bytes(url + strlen(uri_prefixes[code])));
    free(with_scheme);
    return true;
}

/* Whether an address, a number or a position comes next, rather than a path or a query. */
static bool is_at_address(struct bytes url)
{
    static const char *const schemes[] = {"mailto:", "tel:", "sms:", "sip:", "sips:", "geo:"};

    if (memchr(url.data, '?', url.size) != NULL)
        return false;
    for (size_t i = 0; i < COUNT_OF(schemes); i++) {
        size_t size = strlen(schemes[i]);

        if (url.size >= size && strncasecmp((const char *)url.data, schemes[i], size) == 0)
            return true;
    }
    return false;
}

/* A cell that begins the URL is a URL itself. Any other must not change the URL's structure. */
static void put_placeholder(struct buffer *url, const char *text)
{
    struct bytes so_far = without_outer_blanks(buffer_bytes(url));

    if (so_far.size == 0) {
        put(url, text_bytes(text));
        return;
    }

    const char *kept = is_at_address(so_far) ? "-._~@+," : "-._~";

    for (; *text != '\0' && !url->overflow; text++) {
        if (isalnum((uint8_t)*text) || strchr(kept, *text) != NULL)
            put_u8(url, (uint8_t)*text);
        else
            put(url, text_bytes(TEXT("%%%02X", (uint8_t)*text)));
    }
}

static void decode(const struct ndef_record *record, json_t *object)
{
    struct bytes payload = record->payload;
    json_t *url = (record->flags & TNF_MASK) == TNF_URI ? ndef_string("", record->type) : NULL;

    if (ndef_record_is(record, TNF_WELL_KNOWN, "U") && payload.size > 0)
        url = ndef_string(payload.data[0] < COUNT_OF(uri_prefixes) ? uri_prefixes[payload.data[0]]
                                                                   : "",
                          bytes_after(payload, 1));
    if (url != NULL)
        json_object_update_new(object, json_pack("{s:s, s:o}", "kind", "url", "url", url));
}

const struct record_kind url_record = {.name = "url",
                                       .value_name = "URL",
                                       .help = "a link, or any other URI",
                                       .put_placeholder = put_placeholder,
                                       .build = build,
                                       .decode = decode,
                                       .member = "url"};
