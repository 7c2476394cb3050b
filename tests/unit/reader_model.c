#include "reader_model.h"

#include <stdlib.h>

struct model_link {
    struct link link;
    struct ccid_command command;
};

/* NULL in the other tests, which keep the real clock. */
static struct reader_model *reader;

/* The slot. */

bool reader_notifies(const struct reader_model *model)
{
    return model->kind != KIND_POLLED && model->kind != KIND_SOCKET;
}

void reader_note_change(struct reader_model *model)
{
    if (!reader_notifies(model))
        return;
    model->changed_since = model->latched != NOTICE_NONE;
    if (model->latched == NOTICE_NONE)
        model->latched = model->card != 0 ? NOTICE_FULL : NOTICE_EMPTY;
}

void reader_place_card(struct reader_model *model)
{
    model->cards_so_far++;
    model->card = model->cards_so_far;
    model->active = model->kind == KIND_EAGER_ANTENNA;
    reader_note_change(model);
}

void reader_take_card(struct reader_model *model)
{
    model->card = 0;
    model->active = false;
    model->lingering = model->kind == KIND_LINGERING_ANTENNA;
    reader_note_change(model);
}

bool reader_notify(struct reader_model *model, struct slots *slots)
{
    struct link *link = slots->channel.link;
    enum notice notice = model->latched;

    if (notice == NOTICE_NONE)
        return false;
    model->latched = NOTICE_NONE;
    if (model->changed_since)
        reader_note_change(model);
    link->slot_changed(link->listener, 0, notice == NOTICE_FULL, true);
    return true;
}

static enum ccid_card card_status(void)
{
    if (reader->card == 0 && !reader->lingering && reader->kind != KIND_SOCKET)
        return CCID_CARD_ABSENT;
    return reader->active ? CCID_CARD_ACTIVE : CCID_CARD_INACTIVE;
}

static void power_on(struct buffer *atr)
{
    reader->lingering = false;
    reader->missed_a_power_up = reader->mute;
    reader->active = reader->card != 0 && !reader->mute;
    if (reader->active) {
        uint8_t number = (uint8_t)reader->card;

        put(atr, BYTES(0x3B, 0x81, 0x80, 0x01, number, number));
    }
}

/* False if the command fails. Every APDU, like Get UID, is answered with the card's number. */
static bool run(uint8_t command, struct buffer *data)
{
    switch (command) {
    case CCID_GET_SLOT_STATUS:
        return true;
    case CCID_POWER_OFF:
        reader->active = false;
        return true;
    case CCID_POWER_ON:
        power_on(data);
        return reader->active;
    case CCID_XFR_BLOCK:
        if (reader->active)
            put(data, BYTES((uint8_t)reader->card, 0x00, 0x00, 0x00, 0x90, 0x00));
        return reader->active;
    default:
        return reader->active;
    }
}

/* The link. */

static enum status send(struct link *link, struct bytes request, instant deadline)
{
    (void)deadline;
    return ccid_command_parse(request, &((struct model_link *)link)->command) ? ST_OK : ST_IO;
}

static enum status receive(struct link *link, struct buffer *out, instant deadline)
{
    const struct ccid_command *command = &((struct model_link *)link)->command;
    struct ccid_reply reply = {.type = ccid_reply_type(command->type),
                               .sequence = command->sequence};
    struct buffer data = BUFFER_OF(8);

    (void)deadline;
    if (!run(command->type, &data)) {
        reply.status = CCID_FAILED;
        reply.error = CCID_ERROR_MUTE;
    }
    reply.card = card_status();
    reply.data = buffer_bytes(&data);
    ccid_reply_put(out, &reply);
    return ST_OK;
}

static void nothing(struct link *link)
{
    (void)link;
}

static void ignore(void *context, const char *where, const char *cause)
{
    (void)context, (void)where, (void)cause;
}

struct slots *reader_model_open(struct reader_model *model)
{
    static const struct link_ops ops = {
        .destroy = nothing, .send = send, .receive = receive, .finish = nothing, .pump = nothing};
    struct link *link = link_allocate(sizeof(struct model_link), &ops);
    struct slots *slots = NULL;
    struct config config;

    if (link == NULL)
        abort();
    reader = model;
    link->info = (struct link_info){
        .model = model_find(ACS_VENDOR_ID, 0x2303),
        .first_position = model->kind == KIND_SOCKET ? 1 : 0,
        .notifying_slots = reader_notifies(model) ? 1 : 0,
        .descriptor = {.slot_count = 1,
                       .protocols = 0x03,
                       .features = CCID_AUTO_VOLTAGE | CCID_AUTO_PPS | CCID_AUTO_IFSD,
                       .level = CCID_LEVEL_EXTENDED_APDU,
                       .max_data = 506},
    };
    config_parse(&config, NO_BYTES, ignore, NULL);
    if (slots_open(link, &config, NULL, &slots) != ST_OK)
        abort();
    return slots;
}

void reader_model_close(struct slots *slots)
{
    channel_destroy(&slots->channel);
    free(slots);
    reader = NULL;
}

/* What the linker's --wrap puts in the place of time, threads and the log. */

instant real_clock_now(void) __asm__("__real_clock_now");
instant wrap_clock_now(void) __asm__("__wrap_clock_now");
instant wrap_clock_now(void)
{
    if (reader != NULL)
        return reader->now;
    return real_clock_now();
}

void real_clock_sleep(int ms) __asm__("__real_clock_sleep");
void wrap_clock_sleep(int ms) __asm__("__wrap_clock_sleep");
void wrap_clock_sleep(int ms)
{
    if (reader == NULL)
        real_clock_sleep(ms);
}

enum status wrap_poller_wait(struct poller *poller, instant deadline) __asm__("__wrap_poller_wait");
enum status wrap_poller_wait(struct poller *poller, instant deadline)
{
    (void)poller, (void)deadline;
    return ST_TIMEOUT;
}

void wrap_poller_hide(struct poller *poller, bool hidden) __asm__("__wrap_poller_hide");
void wrap_poller_hide(struct poller *poller, bool hidden)
{
    (void)poller, (void)hidden;
}

enum status wrap_channel_start(struct channel *channel, const struct channel_owner *calls,
                               void *owner) __asm__("__wrap_channel_start");
enum status wrap_channel_start(struct channel *channel, const struct channel_owner *calls,
                               void *owner)
{
    channel->calls = calls;
    channel->owner = owner;
    channel->recovery = (struct recovery){.ccid = &channel->ccid, .turns = &channel->turns};
    turns_set_health(&channel->turns, HEALTH_UP);
    turns_give_back(&channel->turns, true);
    return ST_OK;
}

void wrap_log_line(enum log_level level, const char *who, const char *format,
                   ...) __asm__("__wrap_log_line");
void wrap_log_line(enum log_level level, const char *who, const char *format, ...)
{
    (void)level, (void)who, (void)format;
}
