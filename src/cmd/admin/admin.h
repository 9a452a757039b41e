/* What handlers need of the server's identity. */
#pragma once

#include "cmd/services.h"
#include "control/admin.h"
