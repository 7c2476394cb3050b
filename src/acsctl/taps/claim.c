#include "acsctl/taps/claim.h"

#include <errno.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

/* The claim is a socket's abstract name. It holds among all users, and no crash leaves it. */
bool reader_claim(const struct reader_info *reader, const char *purpose)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    int descriptor = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);

    text_format(address.sun_path + 1, sizeof(address.sun_path) - 1, "acsctl %s on %s", purpose,
                reader->port);
    if (descriptor < 0 || bind(descriptor, (struct sockaddr *)&address, sizeof(address)) == 0)
        return true;

    bool is_taken = errno == EADDRINUSE;

    (void)close(descriptor);
    return !is_taken;
}
