/* The parts of the `cjson` library. JSON's null is a light userdata that holds NULL. */
#pragma once

#include "script/lib/lib.h"

/* For a setting that is on or off. */
enum {
    JSON_OFF,
    JSON_ON,
    JSON_AS_NULL
};

struct json_settings {
    int sparse_as_object; /* else an array that is too sparse is an error */
    int sparse_ratio;     /* too sparse: longer than this times its values, unless 0 */
    int sparse_safe;      /* and longer than this */
    int encode_depth;
    int decode_depth;
    int precision;
    int keeps_buffer; /* only reported */
    int encodes_invalid_numbers;
    int decodes_invalid_numbers;
};

/* Each takes the value on top of the stack and pushes the result. */
void cjson_encode_value(lua_State *lua, const struct json_settings *settings);
void cjson_decode_value(lua_State *lua, const struct json_settings *settings);
