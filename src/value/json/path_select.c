#include "base/number.h"
#include "value/json/query.h"

enum {
    BYTES_PER_WORK = 16,
    WORK_PER_REGEX = 1000,
    MATCHES_MAX = 5 * 1000 * 1000,
    STEPS_MAX = 8 * MATCHES_MAX,
    REGEX_HEAP_KIB = 16 * KIB,
};

/* What the path and the queries in its filters share. */
struct search {
    const struct json_path *path;
    struct json_view root;
    int64_t work_left;
    struct buf scratch[2];
    pcre2_match_context *regex_context;
    pcre2_match_data *regex_result;
};

/* One run of one query. */
struct walk {
    struct search *search;
    unsigned flags;
    size_t wanted; /* it stops at so many matches */
    size_t count;
    bool is_in_object; /* is the selector that runs being applied to one? */
    struct json_view first;
    struct json_matches *matches; /* NULL inside a filter */
    uint32_t *route;              /* the same */
};

static bool spend(struct search *search, size_t bytes)
{
    search->work_left -= (int64_t)(1 + bytes / BYTES_PER_WORK);
    return search->work_left >= 0;
}

static bool goes_on(const struct walk *walk, size_t bytes)
{
    return spend(walk->search, bytes) && walk->count < walk->wanted;
}

static void note_match(struct walk *walk, struct json_view value, uint32_t depth)
{
    if (walk->count++ == 0)
        walk->first = value;
    struct json_matches *matches = walk->matches;
    if (!matches)
        return;
    ARRAY_PUSH(&matches->list,
               (struct json_match){ value, (uint16_t)depth, walk->is_in_object, (uint32_t)matches->steps.count });
    for (uint32_t i = 0; (walk->flags & JSON_SELECT_ROUTES) && i < depth; i++)
        ARRAY_PUSH(&matches->steps, walk->route[i]);
    if (walk->count > MATCHES_MAX || matches->steps.count > STEPS_MAX)
        walk->search->work_left = -1;
}

static void follow(struct walk *walk, const struct term *segment, struct json_view value, uint32_t depth);

static void enter(struct walk *walk, const struct term *segment, struct json_view child, size_t index, uint32_t depth)
{
    if (walk->route)
        walk->route[depth] = (uint32_t)index;
    follow(walk, segment, child, depth + 1);
}

static struct walk run_query(struct search *search, const struct term *query, struct json_view current, size_t wanted)
{
    struct walk walk = { .search = search, .wanted = wanted };
    follow(&walk, term_at(search->path, query->first), query->kind == TERM_ROOT_QUERY ? search->root : current, 0);
    return walk;
}

/* A value in a condition, or nothing. A computed number is kept in `digits`. */
struct operand {
    bool exists;
    struct json_view value;
    char digits[INT_TEXT_MAX];
};

static void set_count(struct operand *operand, size_t count)
{
    operand->value = (struct json_view){ format_uint(operand->digits, count) };
}

static void set_length(struct search *search, struct operand *operand)
{
    enum json_kind kind = operand->exists ? json_kind_of(operand->value) : JSON_NULL;
    operand->exists = kind >= JSON_STRING && spend(search, operand->value.text.len);
    if (!operand->exists)
        return;
    size_t length = json_child_count(operand->value);
    struct slice text = kind == JSON_STRING ? json_string(operand->value, &search->scratch[0]) : SLICE("");
    for (size_t i = 0; i < text.len; i++)
        length += (text.ptr[i] & 0xC0) != 0x80; /* characters, not bytes */
    set_count(operand, length);
}

static void evaluate(struct search *search, const struct term *term, struct json_view current, struct operand *operand)
{
    const struct term *argument = term_at(search->path, term->first);
    operand->exists = true;
    if (term->kind == TERM_LITERAL) {
        operand->value = (struct json_view){ term_text(search->path, term) };
    } else if (term->kind == TERM_LENGTH) {
        evaluate(search, argument, current, operand);
        set_length(search, operand);
    } else if (term->kind == TERM_COUNT) {
        set_count(operand, run_query(search, argument, current, SIZE_MAX).count);
    } else {
        struct walk walk = run_query(search, term->kind == TERM_VALUE ? argument : term, current, 2);
        operand->exists = walk.count == 1;
        operand->value = walk.first;
    }
}

static bool is_number(enum json_kind kind)
{
    return kind == JSON_INTEGER || kind == JSON_DOUBLE;
}

/* Gives one of HOLDS_IF_. Only numbers and strings have an order. */
static unsigned compare(struct search *search, const struct operand *left, const struct operand *right)
{
    if (!left->exists || !right->exists)
        return left->exists == right->exists ? HOLDS_IF_EQUAL : HOLDS_IF_UNORDERED;
    struct json_view a = left->value;
    struct json_view b = right->value;
    enum json_kind kind = json_kind_of(a);
    enum json_kind other = json_kind_of(b);
    int order;
    if (is_number(kind) && is_number(other))
        order = json_compare_numbers(a, b);
    else if (kind != other ||
             !spend(search, (json_size(a) + json_size(b)) * (kind == JSON_STRING ? 1 : BYTES_PER_WORK)))
        return HOLDS_IF_UNORDERED;
    else if (kind == JSON_STRING)
        order = slice_compare(json_string(a, &search->scratch[0]), json_string(b, &search->scratch[1]));
    else
        return json_equal(a, b, false) ? HOLDS_IF_EQUAL : HOLDS_IF_UNORDERED;
    return order < 0 ? HOLDS_IF_LESS : order > 0 ? HOLDS_IF_GREATER : HOLDS_IF_EQUAL;
}

struct regex_progress {
    struct search *search;
    size_t position;
};

/* PCRE2 calls this before each item of the pattern. */
static int count_regex_work(pcre2_callout_block *block, void *context)
{
    struct regex_progress *progress = context;
    size_t advance = block->current_position - LESSER(progress->position, block->current_position);
    progress->position = block->current_position;
    return spend(progress->search, advance) ? 0 : PCRE2_ERROR_CALLOUT;
}

static bool run_regex(struct search *search, const pcre2_code *regex, struct json_view subject)
{
    if (!search->regex_context) {
        search->regex_context = pcre2_match_context_create(NULL);
        search->regex_result = pcre2_match_data_create(1, NULL);
        ASSERT(search->regex_context && search->regex_result);
        pcre2_set_heap_limit(search->regex_context, REGEX_HEAP_KIB);
    }
    struct regex_progress progress = { search, 0 };
    pcre2_set_callout(search->regex_context, count_regex_work, &progress);
    struct slice text = json_string(subject, &search->scratch[0]);
    int outcome = pcre2_match(regex, (PCRE2_SPTR)text.ptr, text.len, 0, PCRE2_NO_UTF_CHECK, search->regex_result,
                              search->regex_context);
    if (outcome < PCRE2_ERROR_NOMATCH)
        search->work_left = -1;
    return outcome >= 0;
}

static bool matches_pattern(struct search *search, const struct term *term, const struct operand *subject,
                            const struct operand *pattern)
{
    if (!subject->exists || !pattern->exists || json_kind_of(subject->value) != JSON_STRING ||
        !spend(search, subject->value.text.len))
        return false;
    if (term->regex)
        return run_regex(search, term->regex, subject->value);
    search->work_left -= WORK_PER_REGEX + (int64_t)pattern->value.text.len;
    pcre2_code *regex = query_compile_regex(term->kind, pattern->value);
    bool found = regex && run_regex(search, regex, subject->value);
    pcre2_code_free(regex);
    return found;
}

static bool holds(struct search *search, const struct term *term, struct json_view current)
{
    const struct term *first = term_at(search->path, term->first);
    if (!spend(search, 0))
        return false;
    if (term->kind <= TERM_RELATIVE_QUERY)
        return run_query(search, term, current, 1).count > 0;
    if (term->kind == TERM_NOT)
        return !holds(search, first, current);
    if (term->kind == TERM_OR || term->kind == TERM_AND) {
        while (first && holds(search, first, current) == (term->kind == TERM_AND))
            first = term_at(search->path, first->next);
        return !first == (term->kind == TERM_AND);
    }
    struct operand left;
    struct operand right;
    evaluate(search, first, current, &left);
    evaluate(search, term_at(search->path, first->next), current, &right);
    return term->kind == TERM_COMPARISON ? compare(search, &left, &right) & term->holds_if
                                         : matches_pattern(search, term, &left, &right);
}

static int64_t place_bound(int64_t bound, int64_t absent, int64_t length, bool is_forward)
{
    if (bound == SLICE_BOUND_ABSENT)
        return absent;
    int64_t lowest = is_forward ? 0 : -1;
    int64_t position = bound < 0 ? bound + length : bound;
    return GREATER(lowest, LESSER(position, length + lowest));
}

static void select_slice(struct walk *walk, const struct term *selector, const struct term *next,
                         struct json_view array, uint32_t depth)
{
    int64_t length = (int64_t)json_child_count(array);
    int64_t step = selector->range.step;
    bool is_forward = step > 0;
    int64_t at = place_bound(selector->range.start, is_forward ? 0 : length - 1, length, is_forward);
    int64_t end = place_bound(selector->range.end, is_forward ? length : -1, length, is_forward);
    /* Text can only be read forwards, so a backward slice starts anew for each element. */
    struct json_iter iter = { array };
    for (; step != 0 && (is_forward ? at < end : at > end) && goes_on(walk, is_forward ? 0 : array.text.len);
         at += step) {
        if (array.branch || !is_forward)
            iter.count = array.branch ? (size_t)at : 0;
        while (iter.count <= (size_t)at && json_next(&iter))
            continue;
        enter(walk, next, iter.value, (size_t)at, depth);
    }
}

static void apply_selector(struct walk *walk, const struct term *selector, const struct term *next,
                           struct json_view value, uint32_t depth)
{
    const struct json_path *path = walk->search->path;
    struct json_view child;
    size_t index;
    if (selector->kind == TERM_NAME) {
        struct slice name = term_text(path, selector);
        if (spend(walk->search, name.len) && json_find_member(value, name, &index, &child))
            enter(walk, next, child, index, depth);
    } else if (selector->kind == TERM_WILDCARD || selector->kind == TERM_FILTER) {
        for (struct json_iter iter = { value }; goes_on(walk, 0) && json_next(&iter);) {
            if (selector->kind == TERM_WILDCARD || holds(walk->search, term_at(path, selector->first), iter.value))
                enter(walk, next, iter.value, iter.count - 1, depth);
        }
    } else if (json_kind_of(value) != JSON_ARRAY) {
        return;
    } else if (selector->kind == TERM_SLICE) {
        select_slice(walk, selector, next, value, depth);
    } else {
        int64_t position = selector->range.start + (selector->range.start < 0 ? (int64_t)json_child_count(value) : 0);
        if (position >= 0 && json_child_at(value, (size_t)position, &child))
            enter(walk, next, child, (size_t)position, depth);
    }
}

static void follow(struct walk *walk, const struct term *segment, struct json_view value, uint32_t depth)
{
    const struct json_path *path = walk->search->path;
    if (!segment || (!segment->next && (walk->flags & JSON_SELECT_PARENTS))) {
        note_match(walk, value, depth);
        return;
    }
    if (json_kind_of(value) < JSON_ARRAY)
        return;
    for (const struct term *selector = term_at(path, segment->first); selector && goes_on(walk, value.text.len);
         selector = term_at(path, selector->next)) {
        walk->is_in_object = json_kind_of(value) == JSON_OBJECT;
        apply_selector(walk, selector, term_at(path, segment->next), value, depth);
    }
    for (struct json_iter iter = { value }; segment->kind == TERM_DESCENDANTS && goes_on(walk, 0) && json_next(&iter);)
        enter(walk, segment, iter.value, iter.count - 1, depth);
}

bool json_path_select(const struct json_path *path, struct json_view root, unsigned flags, struct json_matches *matches)
{
    uint32_t route[JSON_DEPTH_MAX];
    int64_t budget = flags & JSON_SELECT_UNLIMITED ? INT64_MAX : JSON_WORK_MAX;
    struct search search = { .path = path, .root = root, .work_left = budget };
    struct walk walk = { &search, flags, flags & JSON_SELECT_FIRST ? 1 : SIZE_MAX, .matches = matches, .route = route };
    matches->list.count = matches->steps.count = 0;
    follow(&walk, term_at(path, path->terms.items[0].first), root, 0);
    for (size_t i = 0; i < ARRAY_LEN(search.scratch); i++)
        buf_free(&search.scratch[i]);
    if (search.regex_context) {
        pcre2_match_context_free(search.regex_context);
        pcre2_match_data_free(search.regex_result);
    }
    matches->work = budget - GREATER(search.work_left, 0);
    return search.work_left >= 0;
}

void json_matches_free(struct json_matches *matches)
{
    ARRAY_FREE(&matches->list);
    ARRAY_FREE(&matches->steps);
}
