libacsctl_a_SOURCES += \
	src/acsctl/doctor/bundles.c src/acsctl/doctor/bundles.h \
	src/acsctl/doctor/config_files.c \
	src/acsctl/doctor/diagnosis.c src/acsctl/doctor/diagnosis.h \
	src/acsctl/doctor/link.c \
	src/acsctl/doctor/reader.c \
	src/acsctl/doctor/report.c \
	src/acsctl/doctor/rights.c src/acsctl/doctor/rights.h \
	src/acsctl/doctor/service.c \
	src/acsctl/doctor/usb.c
