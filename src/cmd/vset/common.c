#include "cmd/vset/common.h"

#include <math.h>

#include "base/number.h"
#include "cmd/admin/modules.h"

BUILT_IN_MODULE(vectorset, .name = "vectorset", .version = 1, .group = VSET_GROUP, .files = "vset.so");

bool call_find_vset(struct call *call, struct vset **set)
{
    struct value *value;
    if (!call_find_for_read(call, call->argv[1], VALUE_VSET, &value))
        return false;
    *set = vset_of(value);
    return true;
}

static bool read_blob(struct slice blob, float_array *numbers)
{
    size_t count = blob.len / sizeof(float);
    if (count == 0 || count > VECTOR_MAX_DIMENSION || blob.len % sizeof(float) != 0)
        return false;
    ARRAY_RESERVE(numbers, count);
    memcpy(numbers->items, blob.ptr, blob.len);
    numbers->count = count;
    return true;
}

static bool read_values(const struct slice *words, size_t word_count, float_array *numbers)
{
    uint64_t count;
    if (!parse_uint(words[0], &count) || count == 0 || count > VECTOR_MAX_DIMENSION || count >= word_count)
        return false;
    ARRAY_RESERVE(numbers, count);
    for (size_t i = 1; i <= count; i++) {
        double number;
        if (!parse_double(words[i], &number))
            return false;
        ARRAY_PUSH(numbers, (float)number);
    }
    return true;
}

/* Redis takes NaN and infinity. When they come from it, they count as 0, so that the element is not lost. */
static bool check_finite(const struct call *call, float_array *numbers)
{
    ARRAY_EACH(number, numbers) {
        if (isfinite(*number))
            continue;
        if (!(call->client->flags & CLIENT_REPLAYS))
            return false;
        *number = 0;
    }
    return true;
}

bool call_vector(struct call *call, size_t *next, float_array *numbers)
{
    const struct slice *words = call->argv + *next;
    size_t left = call->argc - *next;
    bool is_blob = left >= 2 && slice_is(words[0], "FP32");
    bool is_read = is_blob ? read_blob(words[1], numbers)
                           : left >= 2 && slice_is(words[0], "VALUES") && read_values(words + 1, left - 1, numbers);
    if (!is_read || !check_finite(call, numbers))
        return call_fail(call, "ERR invalid vector specification");
    *next += 2 + (is_blob ? 0 : numbers->count);
    return true;
}

bool call_fail_dimension(struct call *call, const struct vset *set, size_t given)
{
    return call_failf(call, "ERR Vector dimension mismatch - got %zu but set has %u", given, set->shape.dimension);
}

bool call_fail_projection(struct call *call, const struct vset *set, size_t given)
{
    return call_failf(call, "ERR Input dimension mismatch for projection - got %zu but projection expects %u", given,
                      set->shape.input_dimension);
}

bool call_fail_count(struct call *call, const char *name)
{
    return call_failf(call, "ERR wrong number of arguments for '%s' command", name);
}

double similarity(double distance)
{
    return 1 - fmin(fmax(distance, 0), 2) / 2;
}

void reply_attributes(struct reply *reply, const struct vset_element *element)
{
    if (element && element->attributes)
        reply_bulk(reply, vset_attributes(element));
    else
        reply_null(reply);
}
