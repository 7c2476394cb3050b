/*
 * Debian builds Check, Jansson, libinih and libcrypto for glibc, whose headers turn some calls into
 * variants that musl lacks. These let the unit tests link with those libraries. The project's own
 * code is compiled with musl's headers, so it cannot come to rely on them.
 */
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define GLIBC_NAME(name) __asm__(#name) __attribute__((visibility("default")))

int checked_vfprintf(FILE *file, int flag, const char *format, va_list arguments)
    GLIBC_NAME(__vfprintf_chk);
int checked_fprintf(FILE *file, int flag, const char *format, ...) GLIBC_NAME(__fprintf_chk);
int checked_printf(int flag, const char *format, ...) GLIBC_NAME(__printf_chk);
int checked_vsnprintf(char *out, size_t size, int flag, size_t room, const char *format,
                      va_list arguments) GLIBC_NAME(__vsnprintf_chk);
int checked_snprintf(char *out, size_t size, int flag, size_t room, const char *format, ...)
    GLIBC_NAME(__snprintf_chk);
char *checked_strncpy(char *out, const char *text, size_t size, size_t room)
    GLIBC_NAME(__strncpy_chk);
void *checked_memcpy(void *out, const void *in, size_t size, size_t room) GLIBC_NAME(__memcpy_chk);
void *checked_memset(void *out, int byte, size_t size, size_t room) GLIBC_NAME(__memset_chk);
void never_called(void) GLIBC_NAME(__strcat_chk);
void checked_longjmp(jmp_buf place, int value) GLIBC_NAME(__longjmp_chk);
void register_cleanup(void *cleanup) GLIBC_NAME(__pthread_register_cancel);
void unregister_cleanup(void *cleanup) GLIBC_NAME(__pthread_unregister_cancel);

int checked_vfprintf(FILE *file, int flag, const char *format, va_list arguments)
{
    (void)flag;
    return vfprintf(file, format, arguments);
}

int checked_fprintf(FILE *file, int flag, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    int size = checked_vfprintf(file, flag, format, arguments);

    va_end(arguments);
    return size;
}

int checked_printf(int flag, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    int size = checked_vfprintf(stdout, flag, format, arguments);

    va_end(arguments);
    return size;
}

int checked_vsnprintf(char *out, size_t size, int flag, size_t room, const char *format,
                      va_list arguments)
{
    (void)flag, (void)room;
    return vsnprintf(out, size, format, arguments);
}

int checked_snprintf(char *out, size_t size, int flag, size_t room, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    int written = checked_vsnprintf(out, size, flag, room, format, arguments);

    va_end(arguments);
    return written;
}

char *checked_strncpy(char *out, const char *text, size_t size, size_t room)
{
    (void)room;
    return strncpy(out, text, size);
}

void *checked_memcpy(void *out, const void *in, size_t size, size_t room)
{
    (void)room;
    return memcpy(out, in, size);
}

void *checked_memset(void *out, int byte, size_t size, size_t room)
{
    (void)room;
    return memset(out, byte, size);
}

/* libcrypto has these for its sockets, its log and its coroutines, which acsctl does not use. */
void never_called(void)
{
    abort();
}

#define NEVER_CALLED(name, glibc_name)                                                             \
    void name(void) GLIBC_NAME(glibc_name) __attribute__((alias("__strcat_chk")))

NEVER_CALLED(checked_fd_set, __fdelt_chk);
NEVER_CALLED(checked_syslog, __syslog_chk);
NEVER_CALLED(get_context, getcontext);
NEVER_CALLED(make_context, makecontext);
NEVER_CALLED(set_context, setcontext);

void checked_longjmp(jmp_buf place, int value)
{
    longjmp(place, value);
}

/* Check registers a cleanup for a thread that is cancelled, which no unit test is. */
void register_cleanup(void *cleanup)
{
    (void)cleanup;
}

void unregister_cleanup(void *cleanup)
{
    (void)cleanup;
}
