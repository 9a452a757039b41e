/* The commit that the program was built from. */
#pragma once

#include <stdbool.h>

/* Eight hex digits; all zeros if the build could not tell. */
const char *commit_id(void);
/* Did the source differ from that commit? */
bool commit_is_modified(void);
