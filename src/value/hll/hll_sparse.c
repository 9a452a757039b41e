#include "value/hll/hll_sparse.h"

#include "value/string/string.h"

enum {
    VALUE_RUN_MAX = 4,
    SHORT_ZEROS_MAX = 64,
    /* After a change, equal neighbours are joined within this many steps. The resulting bytes depend on it. */
    JOIN_STEPS = 5,
};

size_t hll_run_write(char *out, unsigned value, unsigned length)
{
    if (length == 0)
        return 0;
    unsigned stored = length - 1;
    if (value == 0 && length > SHORT_ZEROS_MAX) {
        out[0] = (char)(HLL_RUN_IS_LONG | stored >> 8);
        out[1] = (char)stored;
        return 2;
    }
    out[0] = (char)(value ? HLL_RUN_HAS_VALUE | (value - 1) << 2 | stored : stored);
    return 1;
}

static void join_runs(struct value *hll, size_t offset)
{
    struct hll_run run;
    struct hll_run next;
    for (int step = 0; step < JOIN_STEPS && hll_run_at(string_bytes(hll), offset, &run); step++) {
        if (run.value && hll_run_at(string_bytes(hll), offset + 1, &next) && next.value == run.value &&
            run.length + next.length <= VALUE_RUN_MAX) {
            char joined[HLL_RUN_SIZE_MAX];
            size_t size = hll_run_write(joined, run.value, run.length + next.length);
            string_splice(hll, offset, 2, (struct slice){ joined, size });
        } else {
            offset += run.size;
        }
    }
}

bool hll_sparse_raise(struct value *hll, unsigned index, unsigned value, size_t limit, enum hll_outcome *outcome)
{
    if (value > HLL_RUN_VALUE_MAX)
        return false;
    struct slice bytes = string_bytes(hll);
    size_t previous = HLL_HEADER_SIZE;
    size_t offset = HLL_HEADER_SIZE;
    struct hll_run run;
    for (;; index -= run.length, previous = offset, offset += run.size) {
        if (!hll_run_at(bytes, offset, &run)) {
            *outcome = HLL_CORRUPT;
            return true;
        }
        if (index < run.length)
            break;
    }
    *outcome = run.value < value ? HLL_CHANGED : HLL_UNCHANGED;
    if (*outcome == HLL_UNCHANGED)
        return true;

    char pieces[3 * HLL_RUN_SIZE_MAX];
    size_t size = hll_run_write(pieces, run.value, index);
    size += hll_run_write(pieces + size, value, 1);
    size += hll_run_write(pieces + size, run.value, run.length - index - 1);
    if (size > run.size && bytes.len + size - run.size > limit)
        return false;
    string_splice(hll, offset, run.size, (struct slice){ pieces, size });
    join_runs(hll, previous);
    return true;
}

void hll_describe_runs(struct slice bytes, struct buf *out)
{
    struct hll_run run;
    for (size_t offset = HLL_HEADER_SIZE; hll_run_at(bytes, offset, &run); offset += run.size) {
        if (offset > HLL_HEADER_SIZE)
            buf_append_byte(out, ' ');
        if (run.value)
            buf_printf(out, "v:%u,%u", run.value, run.length);
        else
            buf_printf(out, "%c:%u", run.size == 1 ? 'z' : 'Z', run.length);
    }
}
