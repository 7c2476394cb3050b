/* Smart posters, whose payload is a message. ndef_parse fills the array of its records. */
#include "acsctl/ndef/records/kinds.h"

static void decode(const struct ndef_record *record, json_t *object)
{
    if (ndef_record_is(record, TNF_WELL_KNOWN, "Sp"))
        json_object_update_new(object, json_pack("{s:s, s:[]}", "kind", "smart-poster", "records"));
}

static bool print(const json_t *record, int indent)
{
    const json_t *inner = json_object_get(record, "records");

    if (inner == NULL)
        return false;
    print_line("%*s%s", indent, "", smart_poster_record.name);
    ndef_print(inner, indent + 2);
    return true;
}

const struct record_kind smart_poster_record = {
    .name = "smart-poster", .decode = decode, .print = print};
