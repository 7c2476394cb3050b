libacsctl_a_SOURCES += \
	src/acsctl/batch/batch.c src/acsctl/batch/batch.h \
	src/acsctl/batch/messages.c src/acsctl/batch/messages.h \
	src/acsctl/batch/rows.c src/acsctl/batch/rows.h
