/* NFC Forum type 3: a FeliCa service whose first block has the message's attributes. */
#include "acsctl/ndef/mapping.h"

#include "acsctl/memory/type3.h"
#include "acsctl/ndef/layout.h"

enum {
    NDEF_SYSTEM = 0x12FC,
    READ_SERVICE = 0x000B,
    WRITE_SERVICE = 0x0009,
};

static void use_service(struct tag *tag, const struct type3_attributes *attributes)
{
    felica_use_service(tag,
                       &(struct felica_service){.read_code = READ_SERVICE,
                                                .write_code = WRITE_SERVICE,
                                                .blocks = 1 + (size_t)attributes->blocks,
                                                .blocks_per_read = attributes->blocks_per_read,
                                                .blocks_per_write = attributes->blocks_per_write});
}

static bool read_attributes(struct tag *tag, struct type3_attributes *attributes)
{
    return ndef_read_attributes(tag_block(tag, 0), attributes);
}

/* No manual shows a poll for one system, so the system that the reader found is the second way. */
static bool find_ndef_system(struct tag *tag)
{
    struct type3_attributes attributes = {0};

    use_service(tag, &attributes);
    if (felica_select_system(tag, NDEF_SYSTEM))
        return true;
    if (!tag_load_block(tag, 0))
        return false;
    return read_attributes(tag, &attributes) && attributes.version >> 4 == 1;
}

static bool find(struct ndef_tag *ndef)
{
    struct tag *tag = ndef->tag;
    struct type3_attributes attributes;

    if (!find_ndef_system(tag)) {
        tag->memory_size = 0;
        return tag_fail(tag, BAD_TAG, "this FeliCa has no NDEF system, and acsctl cannot make one");
    }
    if (!tag_load_block(tag, 0))
        return false;
    if (!read_attributes(tag, &attributes)) {
        ndef->state = NDEF_DAMAGED;
        return tag_fail(tag, BAD_TAG,
                        "the tag is damaged: its attribute block has a wrong checksum");
    }
    if (attributes.version >> 4 != 1)
        return tag_fail(tag, BAD_TAG, NOT_NDEF_VERSION_1);
    use_service(tag, &attributes);
    ndef->access = attributes.writable ? ACCESS_WRITABLE : ACCESS_READ_ONLY;
    return ndef_place_message(ndef, ATTRIBUTES_SIZE,
                              attributes.write_under_way ? 0 : attributes.message_size);
}

static bool lay_out(struct ndef_tag *ndef, struct bytes message, struct plan *plan)
{
    struct type3_attributes attributes;
    struct buffer header = BUFFER_OF(ATTRIBUTES_SIZE);

    read_attributes(ndef->tag, &attributes);
    plan->remains_end = ATTRIBUTES_SIZE + ndef->message_size;
    attributes.write_under_way = true;
    attributes.message_size = 0;
    ndef_put_attributes(&BUFFER_OVER(plan->empty_header), &attributes);
    plan->header_size = ATTRIBUTES_SIZE;

    attributes.write_under_way = false;
    attributes.message_size = (uint32_t)message.size;
    ndef_put_attributes(&header, &attributes);
    plan_put(plan, ndef, 0, buffer_bytes(&header));
    plan_put(plan, ndef, ATTRIBUTES_SIZE, message);
    return true;
}

const struct ndef_mapping type3_mapping = {.kind = &type3_kind, .find = find, .lay_out = lay_out};
