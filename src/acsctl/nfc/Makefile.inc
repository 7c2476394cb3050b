libacsctl_a_SOURCES += \
	src/acsctl/nfc/classic.c \
	src/acsctl/nfc/classic_format.c \
	src/acsctl/nfc/keys.c src/acsctl/nfc/keys.h \
	src/acsctl/nfc/ndef/app.c \
	src/acsctl/nfc/ndef/compose.c src/acsctl/nfc/ndef/compose.h \
	src/acsctl/nfc/ndef/kinds.c src/acsctl/nfc/ndef/kinds.h \
	src/acsctl/nfc/ndef/message_file.c \
	src/acsctl/nfc/ndef/mime.c \
	src/acsctl/nfc/ndef/parse.c \
	src/acsctl/nfc/ndef/record.c src/acsctl/nfc/ndef/record.h \
	src/acsctl/nfc/ndef/smart_poster.c \
	src/acsctl/nfc/ndef/text.c \
	src/acsctl/nfc/ndef/url.c \
	src/acsctl/nfc/ndef/wifi.c \
	src/acsctl/nfc/reading.c src/acsctl/nfc/nfc.h \
	src/acsctl/nfc/sectors.c src/acsctl/nfc/sectors.h \
	src/acsctl/nfc/tag.c src/acsctl/nfc/tag.h \
	src/acsctl/nfc/tag_layout.c src/acsctl/nfc/tag_layout.h \
	src/acsctl/nfc/tlv.c src/acsctl/nfc/tlv.h \
	src/acsctl/nfc/type2.c src/acsctl/nfc/type2.h \
	src/acsctl/nfc/type2_chips.c \
	src/acsctl/nfc/type2_native.c \
	src/acsctl/nfc/type2_pages.c \
	src/acsctl/nfc/type2_security.c \
	src/acsctl/nfc/type3.c \
	src/acsctl/nfc/type4.c \
	src/acsctl/nfc/type5.c \
	src/acsctl/nfc/writing.c
