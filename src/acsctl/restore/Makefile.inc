libacsctl_a_SOURCES += \
	src/acsctl/restore/classic.c \
	src/acsctl/restore/plan.c src/acsctl/restore/plan.h \
	src/acsctl/restore/report.c \
	src/acsctl/restore/restore.c src/acsctl/restore/restore.h \
	src/acsctl/restore/type2.c \
	src/acsctl/restore/type5.c
