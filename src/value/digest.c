#include "value/digest.h"

#include <openssl/evp.h>

static struct digest sha1(struct slice bytes)
{
    struct digest digest;
    ASSERT(EVP_Digest(bytes.ptr, bytes.len, digest.bytes, NULL, EVP_sha1(), NULL));
    return digest;
}

struct slice digest_bytes(const struct digest *digest)
{
    return (struct slice){ (const char *)digest->bytes, DIGEST_SIZE };
}

void digest_add_unordered(struct digest *digest, struct slice bytes)
{
    struct digest addition = sha1(bytes);
    for (size_t i = 0; i < DIGEST_SIZE; i++)
        digest->bytes[i] ^= addition.bytes[i];
}

void digest_add_ordered(struct digest *digest, struct slice bytes)
{
    digest_add_unordered(digest, bytes);
    *digest = sha1(digest_bytes(digest));
}

void digest_add_number(struct digest *digest, uint32_t number)
{
    uint32_t big_endian = __builtin_bswap32(number);
    digest_add_ordered(digest, (struct slice){ (const char *)&big_endian, sizeof big_endian });
}

struct digest digest_pair(struct slice first, struct slice second)
{
    struct digest digest = { 0 };
    digest_add_ordered(&digest, first);
    digest_add_ordered(&digest, second);
    return digest;
}
