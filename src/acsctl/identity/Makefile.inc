libacsctl_a_SOURCES += \
	src/acsctl/identity/activation.c \
	src/acsctl/identity/desfire.c \
	src/acsctl/identity/felica.c \
	src/acsctl/identity/identity.h
