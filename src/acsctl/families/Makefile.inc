libacsctl_a_SOURCES += \
	src/acsctl/families/family.h \
	src/acsctl/families/model_names.c src/acsctl/families/model_names.h \
	src/acsctl/families/reference.c src/acsctl/families/reference.h \
	src/acsctl/families/reply.c \
	src/acsctl/families/tables.c \
	src/acsctl/families/values.c src/acsctl/families/values.h
