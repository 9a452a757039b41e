/* A FILTER of VSIM, a newline and an element's attributes. */
#include "cmd/vset/filter.h"
#include "support/fuzz.h"

void fuzz_one(struct slice input)
{
    struct slice text = fuzz_take_until(&input, '\n');
    struct filter_fault fault;
    struct filter *filter = filter_new(text, &fault);
    if (!filter) {
        ASSERT(fault.offset <= text.len);
        return;
    }
    bool is_accepted = filter_accepts(filter, input);
    filter_accepts(filter, SLICE("{\"n\":[\"\\n\"],\"s\":\"\\t\"}"));
    ASSERT(filter_accepts(filter, input) == is_accepted);
    filter_free(filter);
}
