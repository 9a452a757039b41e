/*
 * The index by deadline: a tree of words beside each table, half a byte per bucket.
 *
 * A leaf stands for a run of 16 buckets and a node for 16 children; the levels lie in one array, leaves first. Each
 * word holds the greatest urgency below it. Urgency is NO_DEADLINE minus the deadline, so untouched memory means
 * "none". A word may be too urgent, never too calm: removing an entry or putting off its deadline costs nothing, and
 * the leaf is corrected when it comes due.
 *
 * Entries' own deadlines and those of their parts have a tree each. Expiry reads both; eviction reads only the first,
 * so that hashes with field deadlines never stand between it and the keys that it may remove.
 */
#include "base/random.h"
#include "ds/dict_internal.h"

enum {
    FAN_OUT = RUN_BUCKETS,
    LEVELS_MAX = 12,
    EARLIEST_RUNS_MAX = 64
};

struct levels {
    uint64_t *words[LEVELS_MAX];
    size_t width[LEVELS_MAX];
    int top;
};

static uint64_t urgency_of(int64_t deadline)
{
    return (uint64_t)NO_DEADLINE - (uint64_t)deadline;
}

static size_t width_above(size_t width)
{
    return (width + FAN_OUT - 1) / FAN_OUT;
}

size_t table_index_words(const struct dict_table *table)
{
    size_t words = 0;
    for (size_t width = table->size; width > 1; width = width_above(width))
        words += width_above(width);
    return words;
}

void table_note_deadline(struct dict_table *table, enum deadline_kind kind, uint64_t hash, int64_t deadline)
{
    if (deadline == NO_DEADLINE)
        return;
    if (!table->urgencies[kind])
        table->urgencies[kind] = dict_words_new(table_index_words(table));
    uint64_t urgency = urgency_of(deadline);
    uint64_t *level = table->urgencies[kind];
    size_t index = hash & (table->size - 1);
    for (size_t width = table->size; width > 1; level += width) {
        width = width_above(width);
        index /= FAN_OUT;
        if (level[index] >= urgency)
            return;
        level[index] = urgency;
    }
}

/* One of a dict's trees. */
struct index {
    int table;
    enum deadline_kind kind;
};

static uint64_t root_urgency(const struct dict *dict, struct index index)
{
    const struct dict_table *table = &dict->tables[index.table];
    const uint64_t *words = table->urgencies[index.kind];
    return words ? words[table_index_words(table) - 1] : 0;
}

static struct index more_urgent(const struct dict *dict, struct index a, struct index b)
{
    return root_urgency(dict, b) > root_urgency(dict, a) ? b : a;
}

static struct index most_urgent_of(const struct dict *dict, enum deadline_kind kind)
{
    return more_urgent(dict, (struct index){ 0, kind }, (struct index){ 1, kind });
}

static struct index most_urgent(const struct dict *dict)
{
    return more_urgent(dict, most_urgent_of(dict, DEADLINE_OWN), most_urgent_of(dict, DEADLINE_INNER));
}

int64_t dict_earliest(const struct dict *dict)
{
    return (int64_t)((uint64_t)NO_DEADLINE - root_urgency(dict, most_urgent(dict)));
}

static void find_levels(const struct dict_table *table, enum deadline_kind kind, struct levels *levels)
{
    levels->top = 0;
    levels->words[0] = table->urgencies[kind];
    levels->width[0] = width_above(table->size);
    for (int level = 0; levels->width[level] > 1; levels->top = ++level) {
        levels->words[level + 1] = levels->words[level] + levels->width[level];
        levels->width[level + 1] = width_above(levels->width[level]);
    }
}

/* Follows children that are at least this urgent, which the root must be. `turn` chooses among them. */
static size_t descend(const struct levels *levels, uint64_t urgency, uint64_t turn)
{
    size_t index = 0;
    for (int level = levels->top - 1; level >= 0; level--, turn /= FAN_OUT) {
        size_t mask = LESSER(levels->width[level], (size_t)FAN_OUT) - 1;
        const uint64_t *children = levels->words[level] + index * FAN_OUT;
        size_t child = turn & mask;
        while (children[child] < urgency)
            child = (child + 1) & mask;
        index = index * FAN_OUT + child;
    }
    return index;
}

static void set_leaf(const struct levels *levels, size_t index, uint64_t urgency)
{
    for (int level = 0; levels->words[level][index] != urgency; level++) {
        levels->words[level][index] = urgency;
        if (level == levels->top)
            return;
        index /= FAN_OUT;
        const uint64_t *siblings = levels->words[level] + index * FAN_OUT;
        for (size_t i = 0; i < LESSER(levels->width[level], (size_t)FAN_OUT); i++)
            urgency = GREATER(urgency, siblings[i]);
    }
}

struct harvest {
    uint64_t least_urgency;
    void **entries;
    size_t room;
    size_t count;
    void *earliest; /* of all that it met, listed or not */
    uint64_t earliest_urgency;
};

/* Lists a run's entries that are urgent enough, and returns the greatest urgency there. All chains advance together. */
static uint64_t search_run(const struct dict *dict, struct index tree, size_t leaf, struct harvest *harvest)
{
    const struct dict_table *chosen = &dict->tables[tree.table];
    struct dict_link *chains[FAN_OUT];
    size_t left = 0;
    size_t end = LESSER((leaf + 1) * FAN_OUT, chosen->size);
    for (size_t index = GREATER(leaf * FAN_OUT, dict_first_bucket(dict, tree.table)); index < end; index++) {
        if (chosen->buckets[index]) {
            chains[left] = bucket_head(chosen->buckets[index]);
            entry_prefetch(chains[left++]);
        }
    }
    uint64_t greatest = 0;
    while (left > 0) {
        size_t still = 0;
        for (size_t i = 0; i < left; i++) {
            struct dict_link *entry = chains[i];
            uint64_t urgency = urgency_of(dict_deadline_of(dict, tree.kind, entry));
            greatest = GREATER(greatest, urgency);
            if (urgency > harvest->earliest_urgency) {
                harvest->earliest = entry;
                harvest->earliest_urgency = urgency;
            }
            if (urgency >= harvest->least_urgency && harvest->count < harvest->room)
                harvest->entries[harvest->count++] = entry;
            if (chain_next(entry)) {
                chains[still] = chain_next(entry);
                entry_prefetch(chains[still++]);
            }
        }
        left = still;
    }
    return greatest;
}

/* Searches one run whose leaf has at least the `wanted` urgency, and corrects that leaf. */
static size_t harvest_run(struct dict *dict, struct index tree, uint64_t wanted, uint64_t turn, struct harvest *harvest)
{
    if (wanted == 0 || root_urgency(dict, tree) < wanted)
        return 0;
    struct levels levels;
    find_levels(&dict->tables[tree.table], tree.kind, &levels);
    size_t leaf = descend(&levels, wanted, turn);
    if (dict->parts) {
        struct dict *part = &dict->parts->of_slot[leaf];
        harvest_run(part, most_urgent_of(part, tree.kind), wanted, turn / SLOT_COUNT / FAN_OUT, harvest);
        set_leaf(&levels, leaf, root_urgency(part, most_urgent_of(part, tree.kind)));
    } else {
        set_leaf(&levels, leaf, search_run(dict, tree, leaf, harvest));
    }
    return harvest->count;
}

size_t dict_collect_due(struct dict *dict, int64_t now, void **entries, size_t room)
{
    uint64_t due = GREATER(urgency_of(now), (uint64_t)1);
    struct index tree = most_urgent(dict);
    uint64_t wanted = GREATER(due, root_urgency(dict, tree));
    struct harvest harvest = { .least_urgency = due, .entries = entries, .room = room };
    return harvest_run(dict, tree, wanted, 0, &harvest);
}

size_t dict_sample_timed(struct dict *dict, void **entries, size_t room)
{
    struct index tree = { (int)random_below(2), DEADLINE_OWN };
    if (root_urgency(dict, tree) == 0)
        tree.table = !tree.table;
    struct harvest harvest = { .least_urgency = 1, .entries = entries, .room = room };
    return harvest_run(dict, tree, 1, random_next(), &harvest);
}

void *dict_find_earliest(struct dict *dict)
{
    struct harvest harvest = { 0 };
    for (int runs = 0; runs < EARLIEST_RUNS_MAX; runs++) {
        struct index tree = most_urgent_of(dict, DEADLINE_OWN);
        uint64_t urgency = root_urgency(dict, tree);
        if (urgency <= harvest.earliest_urgency)
            break;
        harvest_run(dict, tree, urgency, 0, &harvest);
    }
    return harvest.earliest;
}
