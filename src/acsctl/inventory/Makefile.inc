libacsctl_a_SOURCES += \
	src/acsctl/inventory/description.c src/acsctl/inventory/description.h \
	src/acsctl/inventory/scan.c src/acsctl/inventory/scan.h
