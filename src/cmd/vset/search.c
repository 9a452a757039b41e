/* VSIM. A search that takes longer than a moment goes on as a job, and the set may change between its steps. */
#include <math.h>

#include "cmd/vset/common.h"
#include "cmd/vset/filter.h"
#include "exec/command_job.h"
#include "value/vset/quantize.h"

enum {
    DEFAULT_COUNT = 10,
    DEFAULT_EFFORT = 100,
    FILTER_EFFORT_PER_RESULT = 100,
    STEPS_PER_CLOCK_READ = 8,
    AT_ONCE_US = 1000,
};

struct similarity_search {
    struct slice *names; /* the key, and with ELE the element */
    float_array numbers; /* empty with ELE */
    struct filter *filter;
    int64_t count;
    int64_t effort;
    int64_t filter_effort;
    double least_score;
    bool with_scores;
    bool with_attributes;
    bool is_exact;
    bool is_atomic;

    /* The set that is being searched. It is only compared, since it may have been freed. */
    const struct vset *set;
    uint32_t uid;
    bool has_waited;
    struct vector_query *query;
    struct vector_walk *walk;
};

static bool parse_epsilon(struct call *call, struct slice text, struct similarity_search *search)
{
    const char *error = "ERR invalid EPSILON";
    double epsilon;
    if (!call_double(call, text, error, &epsilon))
        return false;
    search->least_score = 1 - epsilon;
    return epsilon > 0 || call_fail(call, error);
}

static bool parse_filter(struct call *call, struct slice text, struct similarity_search *search)
{
    struct filter_fault fault;
    filter_free(search->filter);
    search->filter = filter_new(text, &fault);
    if (search->filter)
        return true;
    if (fault.limit)
        return call_failf(call, "ERR FILTER expression %s", fault.limit);
    return call_failf(call, "ERR syntax error in FILTER expression near: %.*s",
                      QUOTED_ARG(fault.offset < text.len ? slice_skip(text, fault.offset) : text));
}

static bool parse_option(struct call *call, size_t *next, struct similarity_search *search)
{
    struct slice option = call->argv[(*next)++];
    if (*next < call->argc) {
        struct slice value = call->argv[(*next)++];
        if (slice_is(option, "COUNT"))
            return call_int_between(call, value, 1, INT64_MAX, "ERR invalid COUNT", &search->count);
        if (slice_is(option, "EF"))
            return call_int_between(call, value, 1, EFFORT_MAX, "ERR invalid EF", &search->effort);
        if (slice_is(option, "FILTER-EF"))
            return call_int_between(call, value, 1, INT64_MAX, "ERR invalid FILTER-EF", &search->filter_effort);
        if (slice_is(option, "EPSILON"))
            return parse_epsilon(call, value, search);
        if (slice_is(option, "FILTER"))
            return parse_filter(call, value, search);
        (*next)--;
    }
    bool *flag = slice_is(option, "WITHSCORES")    ? &search->with_scores
                 : slice_is(option, "WITHATTRIBS") ? &search->with_attributes
                 : slice_is(option, "TRUTH")       ? &search->is_exact
                 : slice_is(option, "NOTHREAD")    ? &search->is_atomic
                                                   : NULL;
    if (!flag)
        return call_fail(call, "ERR syntax error in VSIM command");
    *flag = true;
    return true;
}

/* Makes the query ready for a set. */
static bool aim(struct call *call, struct similarity_search *search, const struct vset *set)
{
    size_t given = search->numbers.count;
    const struct vset_element *element = given == 0 ? vset_find(set, search->names[1]) : NULL;
    if (given == 0 && !element)
        return call_fail(call, "ERR element not found in set");
    if (given > 0 && given != set->shape.dimension && given != set->shape.input_dimension)
        return (set->projection ? call_fail_projection : call_fail_dimension)(call, set, given);
    struct buf scratch = { 0 };
    struct vset_vector vector =
        element ? vset_vector_of(set, element) : quantize(set, search->numbers.items, given, &scratch);
    search->query = vset_query(set, &vector);
    buf_free(&scratch);
    search->set = set;
    search->uid = set->uid;
    return true;
}

static bool parse_search(struct call *call, struct similarity_search *search, const struct vset *set)
{
    size_t next = 2;
    bool by_element = slice_is(call->argv[2], "ELE");
    search->names = mem_slices((struct slice[]){ call->argv[1], call->argv[3] }, 1 + by_element);
    if (by_element)
        next += 2;
    else if (!call_vector(call, &next, &search->numbers))
        return false;
    if (!aim(call, search, set))
        return false;
    while (next < call->argc) {
        if (!parse_option(call, &next, search))
            return false;
    }
    return true;
}

static bool passes_filter(void *filter, uint64_t label)
{
    return filter_accepts(filter, vset_attributes(vset_element_of(label)));
}

static void start_walk(struct similarity_search *search, const struct vset *set)
{
    size_t count = LESSER((size_t)search->count, set->elements.count);
    /* FILTER-EF counts the elements whose neighbours are tested. */
    size_t explored = search->filter_effort ? (size_t)search->filter_effort : count * FILTER_EFFORT_PER_RESULT;
    size_t tested = LESSER(explored, set->elements.count) * set->shape.links;
    search->walk =
        vector_walk_new(search->query, &(struct vector_search){ .count = count,
                                                                .radius = INFINITY,
                                                                .effort = (uint32_t)search->effort,
                                                                .accept = search->filter ? passes_filter : NULL,
                                                                .context = search->filter,
                                                                .is_exact = search->is_exact,
                                                                .most_tested = search->filter ? tested : 0 });
}

static void stop_walk(struct similarity_search *search)
{
    if (search->walk)
        vector_walk_free(search->walk);
    if (search->query)
        vector_query_free(search->query);
    search->walk = NULL;
    search->query = NULL;
}

static void reply_hit(struct reply *reply, const struct similarity_search *search, const struct vector_hit *hit)
{
    const struct vset_element *element = vset_element_of(hit->label);
    reply_bulk(reply, vset_name(element));
    if (search->with_scores && search->with_attributes && reply->protocol == 3)
        reply_array(reply, 2);
    if (search->with_scores)
        reply_double(reply, similarity(hit->distance));
    if (search->with_attributes)
        reply_attributes(reply, element);
}

static void reply_hits(struct reply *reply, struct similarity_search *search)
{
    vector_hits hits = { 0 };
    vector_walk_hits(search->walk, &hits);
    size_t count = 0;
    ARRAY_EACH(hit, &hits) {
        bool is_outdated = search->has_waited && search->filter && !passes_filter(search->filter, hit->label);
        if (!is_outdated && similarity(hit->distance) >= search->least_score)
            hits.items[count++] = *hit;
    }
    size_t extras = (size_t)search->with_scores + search->with_attributes;
    if (extras > 0 && reply->protocol == 3)
        reply_map(reply, count);
    else
        reply_array(reply, count * (1 + extras));
    for (size_t i = 0; i < count; i++)
        reply_hit(reply, search, &hits.items[i]);
    ARRAY_FREE(&hits);
}

/* Returns whether work is left. */
static bool walk_until(struct call *call, struct similarity_search *search, int64_t deadline)
{
    for (unsigned steps = 1; vector_walk_step(search->walk); steps++) {
        if ((search->filter || steps % STEPS_PER_CLOCK_READ == 0) && job_time_is_up(deadline))
            return true;
    }
    reply_hits(call->reply, search);
    return false;
}

static bool step_search(struct call *call, void *state, int64_t deadline)
{
    struct similarity_search *search = state;
    struct entry *entry;
    search->has_waited = true;
    if (!call_find_entry(call, search->names[0], VALUE_VSET, 0, &entry))
        return false;
    if (!entry) {
        reply_array(call->reply, 0);
        return false;
    }
    const struct vset *set = value_data(entry_value(entry));
    if (set != search->set || set->uid != search->uid) {
        stop_walk(search);
        if (!aim(call, search, set))
            return false;
        start_walk(search, set);
    }
    return walk_until(call, search, deadline);
}

static void free_search(void *state)
{
    struct similarity_search *search = state;
    stop_walk(search);
    filter_free(search->filter);
    ARRAY_FREE(&search->numbers);
    mem_free(search->names);
    mem_free(search);
}

static const struct command_job_type search_job = { .step = step_search, .free = free_search };

static void vsim_command(struct call *call)
{
    struct vset *set;
    if (!call_find_vset(call, &set))
        return;
    if (!set) {
        reply_array(call->reply, 0);
        return;
    }
    struct similarity_search *search = MEM_NEW(struct similarity_search);
    *search = (struct similarity_search){ .count = DEFAULT_COUNT, .effort = DEFAULT_EFFORT };
    if (parse_search(call, search, set)) {
        start_walk(search, set);
        if (walk_until(call, search, search->is_atomic ? JOB_NO_DEADLINE : clock_steady_us() + AT_ONCE_US)) {
            call_start_job(call, &search_job, search);
            return;
        }
    }
    free_search(search);
}

static const struct command vset_search_commands[] = {
    {
        .name = "vsim",
        .run = vsim_command,
        .arity = -4,
        READS_VSET(0),
        .syntax = "key:key (ELE element|" VECTOR_SYNTAX ") [WITHSCORES] [WITHATTRIBS] [COUNT count:int] "
                  "[EPSILON distance:double] [EF effort:int] [FILTER expression] [FILTER-EF effort:int] [TRUTH] "
                  "[NOTHREAD]",
        .since = VSET_SINCE,
        .complexity = "O(log N), and O(N) with TRUTH",
        .summary = "Finds the elements whose vectors point most nearly the way of a given one.",
        .differs = "A long search goes on in slices, unless NOTHREAD is given. FILTER also knows `true`, `false` and "
                   "`null`.",
    },
};
COMMAND_GROUP(VSET_GROUP, vset_search_commands);
