libacsctl_a_SOURCES += \
	src/acsctl/health/check.c src/acsctl/health/check.h \
	src/acsctl/health/examination.c src/acsctl/health/examination.h \
	src/acsctl/health/verdict.c src/acsctl/health/verdict.h
