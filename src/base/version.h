/* Ferry's version, and the Redis version whose commands it has. */
#pragma once

#define FERRY_VERSION "0.2.0"
#define COMPATIBLE_REDIS_VERSION "8.8.0"
