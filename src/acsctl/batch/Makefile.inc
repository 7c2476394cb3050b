libacsctl_a_SOURCES += \
	src/acsctl/batch/batch.c src/acsctl/batch/batch.h \
	src/acsctl/batch/last_words.c src/acsctl/batch/last_words.h \
	src/acsctl/batch/ledger.c src/acsctl/batch/ledger.h \
	src/acsctl/batch/log.c src/acsctl/batch/log.h \
	src/acsctl/batch/log_text.c \
	src/acsctl/batch/messages.c src/acsctl/batch/messages.h \
	src/acsctl/batch/progress.c src/acsctl/batch/progress.h \
	src/acsctl/batch/rows.c src/acsctl/batch/rows.h \
	src/acsctl/batch/without_rows.c
