/* The build defines FERRY_COMMIT and FERRY_MODIFIED for this file alone. */
#include "base/commit.h"

#ifndef FERRY_COMMIT
#define FERRY_COMMIT "00000000"
#endif
#ifndef FERRY_MODIFIED
#define FERRY_MODIFIED false
#endif

const char *commit_id(void)
{
    return FERRY_COMMIT;
}

bool commit_is_modified(void)
{
    return FERRY_MODIFIED;
}
