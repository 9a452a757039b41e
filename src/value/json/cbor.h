/* The documents of RedisJSON 8.8 and later, which it saves as CBOR (RFC 8949) with typed arrays (RFC 8746). */
#pragma once

#include "base/buf.h"

/* Appends the document as JSON text. False if the bytes are malformed or hold what JSON cannot. */
bool json_from_cbor(struct slice bytes, struct buf *out);
