/* The log of a batch, as a crash or a spreadsheet may have left it. */
#include "fuzz.h"

#include "acsctl/batch/log.h"

enum {
    ROW_COUNT = 9
};

/* Whatever was read, no tag has two rows, and the lines that are written of it are read again. */
static void check_ledger(const struct ledger *ledger)
{
    struct buffer text = BUFFER_OF(1024);
    struct ledger again = ledger_new(ROW_COUNT);
    struct log_reading reading;

    put(&text, text_bytes(LOG_HEADINGS "\n"));
    for (size_t row = 0; row < ROW_COUNT; row++) {
        enum row_state state = ledger->entries[row].state;

        if (state != ROW_FREE)
            put(&text, text_bytes(log_line(',', row, state, ledger_uid(ledger, row)).text));
    }
    assert(log_parse("again", buffer_bytes(&text), 0, &again, &reading) == DONE);
    assert(ledger_count(&again, ROW_STARTED) == ledger_count(ledger, ROW_STARTED));
    assert(ledger_count(&again, ROW_WRITTEN) == ledger_count(ledger, ROW_WRITTEN));
    ledger_free(&again);
}

static void read_log(struct bytes content)
{
    struct ledger ledger = ledger_new(ROW_COUNT);
    struct log_reading reading;

    if (log_parse("input", content, 0, &ledger, &reading) == DONE) {
        assert(reading.whole_size <= content.size);
        check_ledger(&ledger);
    }
    ledger_free(&ledger);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct buffer with_start = buffer_new(size + sizeof(struct text));

    put(&with_start, text_bytes(LOG_HEADINGS "\n1,04:11:22:33,started,\n2,04:11:22:34,written,\n"));
    put(&with_start, (struct bytes){data, size});
    read_log((struct bytes){data, size});
    read_log(buffer_bytes(&with_start));
    buffer_free(&with_start);
    return 0;
}
