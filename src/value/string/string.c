#include "value/string/string.h"

#include "base/blob.h"
#include "base/dstr.h"
#include "base/mem.h"

/* The allocator hands a block of this size back to the kernel, at a cost that grows with its pages. */
#define BYTES_PER_BLOCK (16 * KIB)

/* From this length a string is kept in a blob, which it can lend to connections. */
#define BLOB_MIN (256 * KIB)

enum form {
    FORM_DSTR,
    FORM_BLOB
};

static struct value wrap(const struct dstr *text)
{
    return value_make(VALUE_STRING, FORM_DSTR, text);
}

struct blob *string_blob(const struct value *string)
{
    return UNLIKELY(string->form == FORM_BLOB) ? value_data(string) : NULL;
}

static NOINLINE struct value new_blob(struct slice start, size_t length, size_t capacity)
{
    struct blob *blob = blob_new(mem_good_size(sizeof *blob + capacity) - sizeof *blob);
    memcpy(blob->bytes, start.ptr, start.len);
    blob->taken = (struct slice){ blob->bytes, length };
    return string_from_blob(blob);
}

struct value string_new(struct slice bytes)
{
    if (LIKELY(bytes.len < BLOB_MIN))
        return wrap(dstr_new(bytes));
    return new_blob(bytes, bytes.len, bytes.len);
}

struct value string_new_unset(size_t length)
{
    return length < BLOB_MIN ? wrap(dstr_new_unset(length)) : new_blob(SLICE(""), length, length);
}

struct value string_from_blob(struct blob *blob)
{
    return value_make(VALUE_STRING, FORM_BLOB, blob);
}

struct slice string_bytes(const struct value *string)
{
    const struct blob *blob = string_blob(string);
    return blob ? blob->taken : dstr_slice(value_data(string));
}

static size_t string_count(const struct value *string)
{
    return string_bytes(string).len;
}

static void string_free(struct value *string)
{
    if (string_blob(string))
        blob_abandon(string_blob(string));
    else
        dstr_free(value_data(string));
}

/* False if the bytes have to be copied: they are lent, or lie in a connection's input, which goes on behind them. */
static bool resize_in_blob(struct value *string, size_t length)
{
    struct blob *blob = string_blob(string);
    if (blob->loans > 0 || (length != blob->taken.len && blob->holders > 1))
        return false;
    size_t offset = (size_t)(blob->taken.ptr - blob->bytes);
    if (offset + length > blob->capacity)
        blob = blob_resize(blob, offset + dstr_with_spare_room(length));
    blob->taken.len = length;
    *string = string_from_blob(blob);
    return true;
}

/* Returns the bytes for changing them. All the old ones are still there, also past a shorter length. */
static NOINLINE char *resize(struct value *string, size_t length)
{
    if (!string_blob(string) && length < BLOB_MIN) {
        *string = wrap(dstr_resize(value_data(string), length));
    } else if (!string_blob(string) || !resize_in_blob(string, length)) {
        struct slice old = string_bytes(string);
        struct value copy = new_blob(old, length, length > old.len ? dstr_with_spare_room(length) : old.len);
        string_free(string);
        *string = copy;
    }
    return (char *)string_bytes(string).ptr;
}

char *string_edit(struct value *string, size_t length)
{
    struct slice old = string_bytes(string);
    if (length <= old.len)
        return UNLIKELY(string_blob(string)) ? resize(string, old.len) : (char *)old.ptr;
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

static struct value string_copy(UNUSED const struct value_env *env, const struct value *string)
{
    return string_new(string_bytes(string));
}

static size_t string_memory(const struct value *string, UNUSED size_t samples)
{
    return string_blob(string) ? blob_memory(string_blob(string)) : dstr_memory(value_data(string));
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
    if (!string_blob(string))
        *string = wrap(dstr_compact(value_data(string)));
    return 0;
}

VALUE_KIND(string, "string", .outlives_elements = true);
