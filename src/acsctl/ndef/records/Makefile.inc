libacsctl_a_SOURCES += \
	src/acsctl/ndef/records/app.c \
	src/acsctl/ndef/records/compose.c src/acsctl/ndef/records/compose.h \
	src/acsctl/ndef/records/kinds.c src/acsctl/ndef/records/kinds.h \
	src/acsctl/ndef/records/message_file.c \
	src/acsctl/ndef/records/mime.c \
	src/acsctl/ndef/records/parse.c \
	src/acsctl/ndef/records/record.c src/acsctl/ndef/records/record.h \
	src/acsctl/ndef/records/smart_poster.c \
	src/acsctl/ndef/records/text.c \
	src/acsctl/ndef/records/url.c \
	src/acsctl/ndef/records/wifi.c
