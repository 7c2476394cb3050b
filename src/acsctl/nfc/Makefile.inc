libacsctl_a_SOURCES += \
	src/acsctl/nfc/classic.c \
	src/acsctl/nfc/keys.c src/acsctl/nfc/keys.h \
	src/acsctl/nfc/kinds.h \
	src/acsctl/nfc/native.c src/acsctl/nfc/native.h \
	src/acsctl/nfc/ndef/args.c src/acsctl/nfc/ndef/args.h \
	src/acsctl/nfc/ndef/build.c src/acsctl/nfc/ndef/build.h \
	src/acsctl/nfc/ndef/content.c src/acsctl/nfc/ndef/content.h \
	src/acsctl/nfc/ndef/parse.c src/acsctl/nfc/ndef/parse.h \
	src/acsctl/nfc/ndef/record.c src/acsctl/nfc/ndef/record.h \
	src/acsctl/nfc/ndef/show.c src/acsctl/nfc/ndef/show.h \
	src/acsctl/nfc/ntag.c src/acsctl/nfc/ntag.h \
	src/acsctl/nfc/reading.c src/acsctl/nfc/reading.h \
	src/acsctl/nfc/sectors.c src/acsctl/nfc/sectors.h \
	src/acsctl/nfc/tag.c src/acsctl/nfc/tag.h \
	src/acsctl/nfc/tag_layout.c src/acsctl/nfc/tag_layout.h \
	src/acsctl/nfc/tlv.c src/acsctl/nfc/tlv.h \
	src/acsctl/nfc/type2.c \
	src/acsctl/nfc/type3.c \
	src/acsctl/nfc/type4.c \
	src/acsctl/nfc/type5.c \
	src/acsctl/nfc/uid.h \
	src/acsctl/nfc/writing.c src/acsctl/nfc/writing.h
