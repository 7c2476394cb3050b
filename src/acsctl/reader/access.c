/* Why pcscd cannot be used, and the polkit rule that admits a user. */
#include "acsctl/reader/connection.h"

#include <pwd.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define SAFE_IN_A_SHELL "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789._-"

static const char *user_name(void)
{
    const struct passwd *user = getpwuid(getuid());

    return user != NULL ? user->pw_name : NULL;
}

/* The advice is pasted into a shell, so a user such as DOMAIN\user is given by number. */
static struct text polkit_advice(void)
{
    const char *name = user_name();
    bool is_safe = name != NULL && name[strspn(name, SAFE_IN_A_SHELL)] == '\0';
    struct text user = text_of("%lu", (unsigned long)getuid());

    if (is_safe)
        user = text_of("%s", name);
    return text_of("pcscd refuses this user, as polkit does outside an active local session; to be "
                   "admitted, run `acsctl doctor --polkit-rule | sudo tee "
                   "/etc/polkit-1/rules.d/50-pcsc-%s.rules`",
                   user.text);
}

struct text access_advice(LONG rv)
{
    if (rv == SCARD_W_SECURITY_VIOLATION)
        return polkit_advice();
    /* This is how pcscd answers a client whose protocol version is not its own. */
    if (rv == SCARD_E_SERVICE_STOPPED)
        return (struct text){
            "pcscd is running, but it and this libpcsclite speak different protocol versions; "
            "restart pcscd after an upgrade, and give a container, Flatpak or Snap the same "
            "pcsc-lite version as its host"};
    return text_of("pcscd is not running; start it with `systemctl start pcscd.socket`");
}

enum exit_code access_print_polkit_rule(void)
{
    json_auto_t *name = json_string(user_name());
    /* A JSON string is a JavaScript string too. */
    char *literal = json_dumps(name, JSON_ENCODE_ANY | JSON_ENSURE_ASCII);

    if (literal == NULL)
        return fail(SYSTEM_FAILED, "user %lu has no name that a polkit rule could use",
                    (unsigned long)getuid());
    print_line("// Lets one user reach pcscd and its cards from any session.");
    print_line("polkit.addRule(function (action, subject) {");
    print_line("    if ((action.id == \"org.debian.pcsc-lite.access_pcsc\" ||");
    print_line("         action.id == \"org.debian.pcsc-lite.access_card\") &&");
    print_line("        subject.user == %s) {", literal);
    print_line("        return polkit.Result.YES;");
    print_line("    }");
    print_line("});");
    free(literal);
    return DONE;
}
