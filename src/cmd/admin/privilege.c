#include "cmd/admin/privilege.h"

bool call_needs_privilege(struct call *call, enum privilege privilege)
{
    bool is_debug = privilege == PRIVILEGE_DEBUG;
    return admin_permits(call->services->admin, call->client, privilege) ||
           call_failf(call,
                      "ERR %s command not allowed. If the enable-%s-command option is set to \"local\", you can run it "
                      "from a local connection, otherwise you need to set this option in the configuration file, and "
                      "then restart the server.",
                      is_debug ? "DEBUG" : "MODULE", is_debug ? "debug" : "module");
}
