libacsctl_a_SOURCES += \
	src/acsctl/memory/access_bits.c src/acsctl/memory/access_bits.h \
	src/acsctl/memory/blocks.h \
	src/acsctl/memory/classic.c src/acsctl/memory/classic.h \
	src/acsctl/memory/key_search.c src/acsctl/memory/key_search.h \
	src/acsctl/memory/keyring.c src/acsctl/memory/keyring.h \
	src/acsctl/memory/keys.c src/acsctl/memory/keys.h \
	src/acsctl/memory/open.c \
	src/acsctl/memory/reading.c \
	src/acsctl/memory/sectors.c src/acsctl/memory/sectors.h \
	src/acsctl/memory/tag.c src/acsctl/memory/tag.h \
	src/acsctl/memory/type2.c src/acsctl/memory/type2.h \
	src/acsctl/memory/type2_chips.c \
	src/acsctl/memory/type2_native.c \
	src/acsctl/memory/type2_pages.c \
	src/acsctl/memory/type2_security.c \
	src/acsctl/memory/type3.c src/acsctl/memory/type3.h \
	src/acsctl/memory/type4.c src/acsctl/memory/type4.h \
	src/acsctl/memory/type5.c src/acsctl/memory/type5.h \
	src/acsctl/memory/writing.c
