/* `cjson.decode`: the project's JSON parser, with cjson's looser numbers and its words for errors. */
#include <stdlib.h>
#include <strings.h>

#include "base/json_parser.h"
#include "script/lib/json.h"

enum {
    SLOTS_PER_LEVEL = 3,
    EXACT_DIGITS = 15,
};

/* The text ends at its first zero byte, and Lua puts one after every string, so strtod() may read it. */
struct decoder {
    lua_State *lua;
    const struct json_settings *settings;
    struct json_parser parser;
};

static bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

static bool names_special_number(const char *text)
{
    return strncasecmp(text, "inf", 3) == 0 || strncasecmp(text, "nan", 3) == 0;
}

static bool is_at_number(struct decoder *decoder)
{
    char first = json_peek(&decoder->parser);
    if (is_digit(first) || first == '-')
        return true;
    return first != '"' && decoder->settings->decodes_invalid_numbers &&
           (first == '+' || names_special_number(decoder->parser.at));
}

/* Beyond JSON, and unless a setting forbids it, whatever strtod() reads: hex, a plus sign, leading zeros, inf, nan. */
static bool read_number(struct decoder *decoder, double *number)
{
    const char *start = decoder->parser.at;
    const char *digits = start + (*start == '-');
    bool is_loose =
        digits[0] == '0' ? is_digit(digits[1]) || ascii_lower(digits[1]) == 'x' : names_special_number(digits);
    size_t count = 0;
    for (*number = 0; count <= EXACT_DIGITS && is_digit(digits[count]); count++)
        *number = *number * 10 + (digits[count] - '0');
    char *end = (char *)digits + count;
    if (count > 0 && count <= EXACT_DIGITS && (*end == ',' || *end == '}' || *end == ']'))
        *number = digits > start ? -*number : *number;
    else
        *number = strtod(start, &end);
    if (end == start || (is_loose && !decoder->settings->decodes_invalid_numbers))
        decoder->parser.fault = JSON_BAD_NUMBER;
    else
        decoder->parser.at = end;
    return !decoder->parser.fault;
}

/* cjson names the token that came instead of the expected one, so that is read now. */
static const char *name_what_was_found(struct decoder *decoder)
{
    static const char *const marks[] = {
        ['\0'] = "T_END", [','] = "T_COMMA", [':'] = "T_COLON", [']'] = "T_ARR_END", ['}'] = "T_OBJ_END"
    };
    static const char *const kinds[] = {
        [JSON_NULL] = "T_NULL",     [JSON_BOOLEAN] = "T_BOOLEAN", [JSON_DOUBLE] = "T_NUMBER",
        [JSON_STRING] = "T_STRING", [JSON_ARRAY] = "T_ARR_BEGIN", [JSON_OBJECT] = "T_OBJ_BEGIN"
    };
    static const char *const faults[] = { [JSON_UNEXPECTED] = "invalid token",
                                          [JSON_BAD_NUMBER] = "invalid number",
                                          [JSON_OPEN_STRING] = "unexpected end of string",
                                          [JSON_BAD_ESCAPE] = "invalid escape code",
                                          [JSON_BAD_UNICODE_ESCAPE] = "invalid unicode escape code" };
    struct json_parser *parser = &decoder->parser;
    const char *start = parser->at;
    unsigned char first = (unsigned char)*start;
    if (parser->fault != JSON_UNEXPECTED)
        return faults[parser->fault];
    if (first < ARRAY_LEN(marks) && marks[first])
        return marks[first];
    parser->fault = JSON_FINE;
    struct json_token token = { .kind = JSON_DOUBLE };
    if (is_at_number(decoder) ? !read_number(decoder, &(double){ 0 }) : !json_read_value(parser, &token))
        return faults[parser->fault];
    parser->at = start;
    return kinds[token.kind];
}

static _Noreturn void refuse(struct decoder *decoder)
{
    static const char *const expectations[] = {
        [JSON_EXPECTS_VALUE] = "value",
        [JSON_EXPECTS_NAME] = "object key string",
        [JSON_EXPECTS_COLON] = "colon",
        [JSON_EXPECTS_ARRAY_END] = "comma or array end",
        [JSON_EXPECTS_OBJECT_END] = "comma or object end",
        [JSON_EXPECTS_END] = "the end",
    };
    const char *expected = expectations[decoder->parser.expected];
    const char *found = name_what_was_found(decoder);
    vm_fail(decoder->lua, "Expected %s but found %s at character %td", expected, found,
            decoder->parser.at - decoder->parser.start + 1);
}

static void push_string(const struct decoder *decoder, const struct json_token *token)
{
    vm_push_slice(decoder->lua, token->has_escapes ? json_unquote(token->text, vm_scratch(decoder->lua))
                                                   : (struct slice){ token->text.ptr + 1, token->text.len - 2 });
}

static void push_value(struct decoder *decoder, int depth);

/* Whatever the setting says, Lua's bound on the stack of a C function ends the recursion. */
static void push_table(struct decoder *decoder, bool is_array, int depth)
{
    lua_State *lua = decoder->lua;
    struct json_parser *parser = &decoder->parser;
    if (depth > decoder->settings->decode_depth || !lua_checkstack(lua, SLOTS_PER_LEVEL))
        vm_fail(lua, "Found too many nested data structures (%d) at character %td", depth, parser->at - parser->start);
    lua_newtable(lua);
    struct json_token name;
    for (size_t i = 0; is_array ? json_read_element(parser, i) : json_read_member(parser, i, &name); i++) {
        vm_count_step(vm_of(lua), lua);
        if (!is_array)
            push_string(decoder, &name);
        push_value(decoder, depth);
        if (is_array)
            lua_rawseti(lua, -2, (int)i + 1);
        else
            lua_rawset(lua, -3);
    }
    if (parser->fault)
        refuse(decoder);
}

static void push_value(struct decoder *decoder, int depth)
{
    struct json_token token = { .kind = JSON_DOUBLE };
    double number = 0;
    decoder->parser.expected = JSON_EXPECTS_VALUE;
    if (is_at_number(decoder) ? !read_number(decoder, &number) : !json_read_value(&decoder->parser, &token))
        refuse(decoder);
    if (token.kind == JSON_DOUBLE)
        lua_pushnumber(decoder->lua, number);
    else if (token.kind == JSON_STRING)
        push_string(decoder, &token);
    else if (token.kind == JSON_BOOLEAN)
        lua_pushboolean(decoder->lua, token.text.ptr[0] == 't');
    else if (token.kind == JSON_NULL)
        lua_pushlightuserdata(decoder->lua, NULL);
    else
        push_table(decoder, token.kind == JSON_ARRAY, depth + 1);
}

void cjson_decode_value(lua_State *lua, const struct json_settings *settings)
{
    struct slice text = vm_slice(lua, -1);
    if (text.len >= 2 && (!text.ptr[0] || !text.ptr[1]))
        vm_fail(lua, "JSON parser does not support UTF-16 or UTF-32");
    struct decoder decoder = { lua, settings, json_parser_of(slice_of(text.ptr)) };
    decoder.parser.takes_any_bytes = true;
    push_value(&decoder, 0);
    if (!json_read_end(&decoder.parser))
        refuse(&decoder);
}
