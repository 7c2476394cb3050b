libacsctl_a_SOURCES += \
	src/acsctl/dumps/classic.c \
	src/acsctl/dumps/content.c \
	src/acsctl/dumps/dump.c src/acsctl/dumps/dump.h \
	src/acsctl/dumps/flipper.c \
	src/acsctl/dumps/json.c \
	src/acsctl/dumps/key_file.c src/acsctl/dumps/key_file.h \
	src/acsctl/dumps/lines.c src/acsctl/dumps/lines.h \
	src/acsctl/dumps/mct.c \
	src/acsctl/dumps/parser.c src/acsctl/dumps/formats.h \
	src/acsctl/dumps/table.c
