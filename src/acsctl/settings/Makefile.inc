libacsctl_a_SOURCES += \
	src/acsctl/settings/assignments.c src/acsctl/settings/assignments.h \
	src/acsctl/settings/changes.c src/acsctl/settings/changes.h \
	src/acsctl/settings/phones.c src/acsctl/settings/phones.h \
	src/acsctl/settings/reading.c src/acsctl/settings/reading.h \
	src/acsctl/settings/settings_file.c src/acsctl/settings/settings_file.h \
	src/acsctl/settings/showing.c src/acsctl/settings/showing.h \
	src/acsctl/settings/writing.c src/acsctl/settings/writing.h
