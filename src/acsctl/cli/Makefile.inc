libacsctl_a_SOURCES += \
	src/acsctl/cli/command.c src/acsctl/cli/command.h \
	src/acsctl/cli/command_line.c src/acsctl/cli/command_line.h \
	src/acsctl/cli/exit_code.h \
	src/acsctl/cli/expectation.c src/acsctl/cli/expectation.h \
	src/acsctl/cli/help.c \
	src/acsctl/cli/input.c src/acsctl/cli/input.h \
	src/acsctl/cli/option.c src/acsctl/cli/option.h \
	src/acsctl/cli/output.c src/acsctl/cli/output.h \
	src/acsctl/cli/printable.c src/acsctl/cli/printable.h \
	src/acsctl/cli/runtime.c src/acsctl/cli/runtime.h \
	src/acsctl/cli/saving.c src/acsctl/cli/saving.h \
	src/acsctl/cli/script.c src/acsctl/cli/script.h \
	src/acsctl/cli/suggestion.c src/acsctl/cli/suggestion.h
