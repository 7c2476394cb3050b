libacsctl_a_SOURCES += \
	src/acsctl/blocks/arguments.c src/acsctl/blocks/arguments.h \
	src/acsctl/blocks/explain.c src/acsctl/blocks/explain.h \
	src/acsctl/blocks/felica.c src/acsctl/blocks/felica.h \
	src/acsctl/blocks/purse.c src/acsctl/blocks/purse.h \
	src/acsctl/blocks/purse_job.c src/acsctl/blocks/purse_job.h \
	src/acsctl/blocks/reach.c src/acsctl/blocks/reach.h \
	src/acsctl/blocks/reading.c src/acsctl/blocks/reading.h \
	src/acsctl/blocks/topaz.c \
	src/acsctl/blocks/ultralight_c.c \
	src/acsctl/blocks/value_block.c src/acsctl/blocks/value_block.h \
	src/acsctl/blocks/writing.c src/acsctl/blocks/writing.h
