#include "cmd/string/access.h"

#include "value/string/string.h"

struct value *call_open_string(struct call *call, struct slice key, struct entry *entry, size_t length)
{
    if (entry) {
        struct value *string = db_open_string(call->db, entry);
        string_edit(string, length);
        return string;
    }
    struct value string = string_new_unset(length);
    memset(string_edit(&string, length), 0, length);
    return call_store(call, key, string);
}

static int64_t from_start(int64_t index, int64_t length)
{
    return index < 0 ? GREATER(index + length, 0) : index;
}

bool index_range_clamp(struct index_range *range, int64_t length)
{
    int64_t last = from_start(range->last, length);
    *range = (struct index_range){ from_start(range->first, length), LESSER(last, length - 1) };
    return range->first <= range->last;
}

bool index_range_is_backwards(struct index_range range)
{
    return range.first < 0 && range.first > range.last;
}
