libacsctl_a_SOURCES += \
	src/acsctl/ndef/classic.c \
	src/acsctl/ndef/classic_format.c src/acsctl/ndef/classic_format.h \
	src/acsctl/ndef/layout.c src/acsctl/ndef/layout.h \
	src/acsctl/ndef/mapping.c src/acsctl/ndef/mapping.h \
	src/acsctl/ndef/ndef.h \
	src/acsctl/ndef/reading.c \
	src/acsctl/ndef/remains.c \
	src/acsctl/ndef/security.c \
	src/acsctl/ndef/tlv.c src/acsctl/ndef/tlv.h \
	src/acsctl/ndef/type2.c \
	src/acsctl/ndef/type3.c \
	src/acsctl/ndef/type4.c \
	src/acsctl/ndef/type5.c \
	src/acsctl/ndef/writing.c
include src/acsctl/ndef/records/Makefile.inc
