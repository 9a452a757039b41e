#include "value/string/string.h"

#include "base/dstr.h"
#include "base/mem.h"

/* The allocator hands a block of this size back to the kernel, at a cost that grows with its pages. */
#define BYTES_PER_BLOCK (16 * KIB)

enum form {
    FORM_DSTR,
    FORM_BLOB /* until its length changes */
};

static struct value wrap(const struct dstr *text)
{
    return value_make(VALUE_STRING, FORM_DSTR, text);
}

/* NULL for the other form. */
static struct blob *blob_of(const struct value *string)
{
    return UNLIKELY(string->form == FORM_BLOB) ? value_data(string) : NULL;
}

struct value string_new(struct slice bytes)
{
    return wrap(dstr_new(bytes));
}

struct value string_new_unset(size_t length)
{
    return wrap(dstr_new_unset(length));
}

struct value string_from_blob(struct blob *blob)
{
    return value_make(VALUE_STRING, FORM_BLOB, blob);
}

struct slice string_bytes(const struct value *string)
{
    const struct blob *blob = blob_of(string);
    return blob ? blob->taken : dstr_slice(value_data(string));
}

static size_t string_count(const struct value *string)
{
    return string_bytes(string).len;
}

static NOINLINE char *resize(struct value *string, size_t length)
{
    struct blob *blob = blob_of(string);
    if (blob && length == blob->taken.len)
        return (char *)blob->taken.ptr;
    if (blob) {
        *string = string_new(blob->taken);
        blob_release(blob);
    }
    *string = wrap(dstr_resize(value_data(string), length));
    return dstr_bytes(value_data(string));
}

char *string_edit(struct value *string, size_t length)
{
    struct slice old = string_bytes(string);
    if (length <= old.len)
        return (char *)old.ptr;
    char *data = resize(string, length);
    memset(data + old.len, 0, length - old.len);
    return data;
}

void string_write(struct value *string, size_t offset, struct slice bytes)
{
    size_t old_length = string_count(string);
    char *data = resize(string, GREATER(old_length, offset + bytes.len));
    if (offset > old_length)
        memset(data + old_length, 0, offset - old_length);
    if (bytes.len > 0)
        memcpy(data + offset, bytes.ptr, bytes.len);
}

void string_splice(struct value *string, size_t offset, size_t count, struct slice bytes)
{
    size_t old_length = string_count(string);
    char *data = resize(string, old_length - count + bytes.len);
    if (count != bytes.len)
        memmove(data + offset + bytes.len, data + offset + count, old_length - offset - count);
    if (bytes.len > 0)
        memcpy(data + offset, bytes.ptr, bytes.len);
}

static void string_free(struct value *string)
{
    if (blob_of(string))
        blob_release(blob_of(string));
    else
        dstr_free(value_data(string));
}

static struct value string_copy(UNUSED const struct value_env *env, const struct value *string)
{
    return string_new(string_bytes(string));
}

static size_t string_memory(const struct value *string, UNUSED size_t samples)
{
    return blob_of(string) ? mem_size(blob_of(string)) : dstr_memory(value_data(string));
}

static size_t string_blocks(const struct value *string)
{
    return 1 + string_memory(string, 0) / BYTES_PER_BLOCK;
}

static const char *string_encoding(UNUSED const struct value *string)
{
    return "raw";
}

static uint64_t string_compact(struct value *string, UNUSED uint64_t cursor)
{
    if (!blob_of(string))
        *string = wrap(dstr_compact(value_data(string)));
    return 0;
}

VALUE_KIND(string, "string", .outlives_elements = true);
