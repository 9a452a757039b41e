/* The fingerprint of DEBUG DIGEST, built from parts whose order either matters or does not. All zeros is the start. */
#pragma once

#include "base/slice.h"

enum {
    DIGEST_SIZE = 20
};

struct digest {
    unsigned char bytes[DIGEST_SIZE];
};

struct slice digest_bytes(const struct digest *digest);
void digest_add_unordered(struct digest *digest, struct slice bytes);
void digest_add_ordered(struct digest *digest, struct slice bytes);
void digest_add_number(struct digest *digest, uint32_t number);
struct digest digest_pair(struct slice first, struct slice second);
