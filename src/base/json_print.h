/* Writes JSON's strings and numbers. */
#pragma once

#include "base/buf.h"
#include "base/decimal.h"

enum json_quoting {
    JSON_QUOTE_STRICT, /* the fewest escapes; a byte that is not part of UTF-8 becomes U+FFFD */
    JSON_QUOTE_CJSON,  /* also escapes "/" and DEL, and copies bytes outside ASCII as they are */
};

/* In quotes. */
void json_append_string(struct buf *out, struct slice bytes, enum json_quoting quoting);
/* The same without the quotes. */
void json_append_escaped(struct buf *out, struct slice bytes, enum json_quoting quoting);
/* A finite number in the fewest digits that read back, and always with a point or an exponent: 1.0, 0.25, 1e16. */
void json_append_double(struct buf *out, double value);
/* The same layout for given digits. */
void json_append_decimal(struct buf *out, bool is_negative, struct decimal decimal);
/* The digits of a JSON number, without its sign. False if it has more than 19 that count, or a huge exponent. */
bool json_read_decimal(struct slice number, struct decimal *decimal);
