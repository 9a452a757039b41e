#include "keyspace/evict.h"

#include <inttypes.h>

#include "base/clock.h"
#include "base/mem.h"
#include "base/random.h"
#include "base/size_text.h"
#include "base/slab.h"
#include "keyspace/container.h"
#include "keyspace/internal.h"

enum policy {
    VOLATILE_LRU,
    VOLATILE_LFU,
    VOLATILE_RANDOM,
    VOLATILE_TTL,
    VOLATILE_LRM,
    ALL_LRU,
    ALL_LFU,
    ALL_RANDOM,
    ALL_LRM,
    NO_EVICTION
};
static const char *const policy_names[] = { "volatile-lru",
                                            "volatile-lfu",
                                            "volatile-random",
                                            "volatile-ttl",
                                            "volatile-lrm",
                                            "allkeys-lru",
                                            "allkeys-lfu",
                                            "allkeys-random",
                                            "allkeys-lrm",
                                            "noeviction",
                                            NULL };

/* One round of sampling looks at SAMPLE_GROUP keys for each of maxmemory-samples, and keeps the best few. */
enum {
    SAMPLES_MAX = 64,
    SHORTLIST_MAX = 8,
    SAMPLE_GROUP = 16,
    SHORTLIST_LIFE_MS = 100,
    /* Among more databases with keys than this, eviction samples the databases too. */
    FEW_DBS = 64,
};

static bool parse_limit(void *owner, struct slice text, struct buf *error);
static void format_limit(void *owner, struct buf *out);
static void show_limit(void *owner, struct buf *out);
static bool apply_options(void *owner, struct buf *error);
static int64_t read_limit(void *owner);
static void write_human_limit(void *owner, struct buf *out);
static void write_policy(void *owner, struct buf *out);
static int64_t read_present_excess_ms(void *owner);
static int64_t read_total_excess_ms(void *owner);
static void reset_excess(void *owner);

#define EVICTION_OPTIONS(X) \
    X(custom, limit, "maxmemory", .initial = "0", .parse = parse_limit, .format = format_limit, .show = show_limit, \
      .apply = apply_options, \
      .doc = "The memory for data, in bytes or as a share such as 75% of the container's limit, or else of the " \
             "machine; 0 for no limit.") \
    X(choice, policy, "maxmemory-policy", .initial = "noeviction", .choices = policy_names, .apply = apply_options, \
      .doc = "Which keys go at the limit. With noeviction, writes that need memory are refused.") \
    X(number, samples, "maxmemory-samples", .initial = "5", .min = 1, .max = INT32_MAX, \
      .doc = "The higher, the closer eviction comes to true LRU or LFU, and the more it costs. More than 64 count as " \
             "64.") \
    X(flag, spares_replica, "replica-ignore-maxmemory", .alias = "slave-ignore-maxmemory", .initial = "yes", \
      .doc = "A replica leaves eviction to its primary.")
#define EVICTION_STATS(X) \
    X(computed, maxmemory, .section = INFO_MEMORY, .read = read_limit, .doc = "The memory limit in bytes.") \
    X(text, maxmemory_human, .section = INFO_MEMORY, .write = write_human_limit, .doc = "The same, rounded.") \
    X(text, maxmemory_policy, .section = INFO_MEMORY, .write = write_policy, .doc = "The eviction policy.") \
    X(counter, evicted_keys, .section = INFO_STATS, .doc = "Keys removed for the memory limit.") \
    X(computed, total_eviction_exceeded_time, .section = INFO_STATS, .read = read_total_excess_ms, \
      .reset = reset_excess, .doc = "Milliseconds that memory has been over the limit.") \
    X(computed, current_eviction_exceeded_time, .section = INFO_STATS, .read = read_present_excess_ms, \
      .doc = "The same since it last went over; 0 while it is not.")

struct eviction_options {
    EVICTION_OPTIONS(OPTION_FIELD)
};
struct eviction_stats {
    EVICTION_STATS(STAT_FIELD)
};
#define EVICTION_OPTION(...) OPTION_ROW(struct eviction_options, __VA_ARGS__)
#define EVICTION_STAT(...) STAT_ROW(struct eviction_stats, __VA_ARGS__)
static const struct option_spec eviction_option_table[] = { EVICTION_OPTIONS(EVICTION_OPTION) };
static const struct stat_spec eviction_stat_table[] = { EVICTION_STATS(EVICTION_STAT) };

struct candidate {
    uint64_t score; /* the higher, the sooner it goes */
    struct db *db;
    const struct entry *entry; /* only during the round */
    size_t key_offset;         /* afterwards its key, in `keys` */
    size_t key_size;
};

/* A database's share of the keys that may go: the tickets from the end of the share before it up to `end`. */
struct db_share {
    struct db *db;
    size_t end;
};

struct eviction {
    struct keyspace *keyspace;
    const struct ledger *ledger;
    struct container *container;
    struct eviction_options options;
    int64_t percent; /* if the limit was given so */
    struct eviction_stats stats;
    struct candidate shortlist[SHORTLIST_MAX]; /* the best is last */
    size_t listed;
    ARRAY_OF(struct db_share) shares;
    size_t rounds_until_recount;
    struct buf keys;
    int64_t listed_ms;
    int64_t over_since_ms; /* steady clock; 0 while within the limit */
    int64_t past_excess_ms;
};

static void follow_container(struct eviction *eviction)
{
    if (eviction->percent)
        eviction->options.limit = (int64_t)container_total(eviction->container) / 100 * eviction->percent;
}

static bool parse_limit(void *owner, struct slice text, struct buf *error)
{
    struct eviction *eviction = owner;
    int64_t bytes;
    int percent;
    if (!parse_bytes_or_share(text, &bytes, &percent)) {
        buf_printf(error, "argument must be a memory value");
        return false;
    }
    eviction->options.limit = bytes;
    eviction->percent = percent;
    follow_container(eviction);
    return true;
}

/* Tools take the answer of CONFIG GET for a number. */
static void show_limit(void *owner, struct buf *out)
{
    buf_printf(out, "%zu", eviction_limit(owner));
}

static void format_limit(void *owner, struct buf *out)
{
    const struct eviction *eviction = owner;
    if (eviction->percent)
        buf_printf(out, "%" PRId64 "%%", eviction->percent);
    else
        show_limit(owner, out);
}

static int64_t read_limit(void *owner)
{
    return (int64_t)eviction_limit(owner);
}

static void write_human_limit(void *owner, struct buf *out)
{
    text_append_size(out, eviction_limit(owner));
}

static void write_policy(void *owner, struct buf *out)
{
    buf_printf(out, "%s", policy_names[((struct eviction *)owner)->options.policy]);
}

static int64_t read_present_excess_ms(void *owner)
{
    const struct eviction *eviction = owner;
    return eviction->over_since_ms ? clock_steady_ms() - eviction->over_since_ms : 0;
}

static int64_t read_total_excess_ms(void *owner)
{
    return ((struct eviction *)owner)->past_excess_ms + read_present_excess_ms(owner);
}

static void reset_excess(void *owner)
{
    ((struct eviction *)owner)->past_excess_ms = -read_present_excess_ms(owner);
}

void eviction_note_excess(struct eviction *eviction, bool is_over)
{
    if (is_over == (eviction->over_since_ms != 0))
        return;
    eviction->past_excess_ms = read_total_excess_ms(eviction);
    eviction->over_since_ms = is_over ? clock_steady_ms() : 0;
}

void eviction_start(struct eviction *eviction)
{
    static const enum usage_kind kinds[NO_EVICTION + 1] = {
        [VOLATILE_LRU] = USAGE_RECENCY, [ALL_LRU] = USAGE_RECENCY,        [VOLATILE_LRM] = USAGE_RECENCY,
        [ALL_LRM] = USAGE_RECENCY,      [VOLATILE_LFU] = USAGE_FREQUENCY, [ALL_LFU] = USAGE_FREQUENCY
    };
    eviction->keyspace->usage_kind = kinds[eviction->options.policy];
    eviction->keyspace->stamps_only_changes =
        eviction->options.policy == VOLATILE_LRM || eviction->options.policy == ALL_LRM;
    eviction->listed = eviction->rounds_until_recount = 0;
    eviction_tick(eviction);
}

static bool apply_options(void *owner, struct buf *error UNUSED)
{
    eviction_start(owner);
    return true;
}

struct eviction *eviction_new(struct registry *registry, struct keyspace *keyspace)
{
    struct eviction *eviction = MEM_NEW(struct eviction);
    eviction->keyspace = keyspace;
    eviction->container = container_new(registry);
    eviction->ledger = registry_ledger(registry);
    registry_add_options(registry, eviction_option_table, ARRAY_LEN(eviction_option_table), &eviction->options,
                         eviction);
    registry_add_stats(registry, eviction_stat_table, ARRAY_LEN(eviction_stat_table), &eviction->stats, eviction);
    return eviction;
}

void eviction_free(struct eviction *eviction)
{
    buf_free(&eviction->keys);
    ARRAY_FREE(&eviction->shares);
    container_free(eviction->container);
    mem_free(eviction);
}

size_t eviction_limit(const struct eviction *eviction)
{
    return (size_t)eviction->options.limit;
}

bool eviction_applies_to_replica(const struct eviction *eviction)
{
    return !eviction->options.spares_replica;
}

size_t eviction_bound(const struct eviction *eviction)
{
    return eviction->options.limit > 0 ? eviction_limit(eviction) : container_bound(eviction->container);
}

static void leave_headroom(const struct eviction *eviction, size_t bound, size_t used)
{
    dict_env_set_headroom(eviction->keyspace->values.dicts, bound > 0 ? bound - LESSER(bound, used) : SIZE_MAX);
}

bool eviction_has_room(const struct eviction *eviction)
{
    size_t bound = eviction_bound(eviction);
    if (LIKELY(bound == 0))
        return true;
    struct slab_usage slabs = slab_usage();
    size_t used = mem_used();
    leave_headroom(eviction, bound, used);
    return used + slabs.paged + slabs.spare - slabs.live <= bound;
}

bool eviction_container_is_full(struct eviction *eviction)
{
    return eviction->options.limit == 0 && container_is_full(eviction->container, eviction->keyspace->bytes_to_free);
}

void eviction_tick(struct eviction *eviction)
{
    /* Pages that the allocator has yet to hand back count against the container. */
    if (eviction_container_is_full(eviction))
        reap_unused_pages(eviction->keyspace);
    container_tick(eviction->container);
    follow_container(eviction);
    leave_headroom(eviction, eviction_bound(eviction), mem_used());
    eviction->keyspace->compaction.bound = eviction_bound(eviction);
}

size_t eviction_measure(struct eviction *eviction)
{
    size_t used = ledger_counted(eviction->ledger);
    leave_headroom(eviction, eviction_bound(eviction), used);
    return used;
}

static bool wants_deadline(const struct eviction *eviction)
{
    return eviction->options.policy < ALL_LRU;
}

static size_t eligible_in(const struct eviction *eviction, const struct db *db)
{
    return wants_deadline(eviction) ? db->keys.with_deadline : db_count(db);
}

static size_t count_shares(struct eviction *eviction)
{
    size_t total = 0;
    eviction->shares.count = 0;
    struct db *db;
    for (size_t i = 0; eviction->options.policy != NO_EVICTION && (db = keyspace_occupied_at(eviction->keyspace, i));
         i++) {
        total += eligible_in(eviction, db);
        if (eligible_in(eviction, db) > 0)
            ARRAY_PUSH(&eviction->shares, (struct db_share){ db, total });
    }
    eviction->rounds_until_recount = eviction->shares.count > FEW_DBS ? eviction->shares.count / FEW_DBS : 0;
    return total;
}

/* Exactly 0 if no key may go. With many databases the count may be old, so that counting costs little for each key. */
static size_t eligible_total(struct eviction *eviction)
{
    if (eviction->rounds_until_recount == 0)
        return count_shares(eviction);
    eviction->rounds_until_recount--;
    ARRAY_EACH(share, &eviction->shares) {
        if (eligible_in(eviction, share->db) > 0)
            return ARRAY_LAST(&eviction->shares).end;
    }
    return count_shares(eviction);
}

bool eviction_has_candidate(const struct eviction *eviction)
{
    struct db *db;
    for (size_t i = 0; eviction->options.policy != NO_EVICTION && (db = keyspace_occupied_at(eviction->keyspace, i));
         i++) {
        if (eligible_in(eviction, db) > 0)
            return true;
    }
    return false;
}

static struct db *draw_db(const struct eviction *eviction)
{
    const struct db_share *shares = eviction->shares.items;
    size_t ticket = random_below(ARRAY_LAST(&eviction->shares).end);
    size_t low = 0;
    for (size_t high = eviction->shares.count - 1; low < high;) {
        size_t middle = (low + high) / 2;
        if (shares[middle].end > ticket)
            high = middle;
        else
            low = middle + 1;
    }
    return shares[low].db;
}

/* Each database by its share of the keys that may go. There must be one. */
static struct db *random_db(struct eviction *eviction)
{
    for (int tries = 0; tries < FEW_DBS; tries++) {
        struct db *db = draw_db(eviction);
        if (eligible_in(eviction, db) > 0)
            return db;
    }
    count_shares(eviction);
    return draw_db(eviction);
}

static uint64_t score_of(const struct eviction *eviction, const struct entry *entry)
{
    const struct keyspace *keyspace = eviction->keyspace;
    if (keyspace->usage_kind == USAGE_RECENCY)
        return (uint64_t)usage_idle_seconds(keyspace, entry);
    if (keyspace->usage_kind == USAGE_FREQUENCY)
        return UINT8_MAX - usage_frequency(keyspace, entry);
    return eviction->options.policy == VOLATILE_TTL ? (uint64_t)NO_DEADLINE - (uint64_t)entry_deadline(entry) : 0;
}

/* `room` is how many the shortlist may hold. */
static void consider(struct eviction *eviction, struct db *db, const struct entry *entry, size_t room)
{
    struct candidate *list = eviction->shortlist;
    struct candidate candidate = { .score = score_of(eviction, entry), .db = db, .entry = entry };
    if (eviction->listed == room) {
        if (candidate.score <= list[0].score)
            return;
        memmove(list, list + 1, --eviction->listed * sizeof *list);
    }
    size_t at = eviction->listed++;
    for (; at > 0 && list[at - 1].score > candidate.score; at--)
        list[at] = list[at - 1];
    list[at] = candidate;
}

/* Returns how many keys it looked at. */
static size_t sample_group(struct eviction *eviction, struct db *db, size_t room)
{
    void *entries[SAMPLE_GROUP];
    size_t count = wants_deadline(eviction) ? dict_sample_timed(db->keys.dict, entries, SAMPLE_GROUP)
                                            : dict_sample(db->keys.dict, entries, SAMPLE_GROUP);
    for (size_t i = 0; i < count; i++)
        consider(eviction, db, entries[i], room);
    return count;
}

/* Where few keys have a deadline, groups come back nearly empty, so it goes by the keys seen. */
static void list_samples(struct eviction *eviction, size_t total)
{
    /* Among few keys, the runners-up are no longer much like the best. */
    size_t room = total < (size_t)SHORTLIST_MAX * SAMPLE_GROUP ? 1 : SHORTLIST_MAX;
    bool is_ranked = eviction->keyspace->usage_kind != USAGE_UNUSED;
    size_t wanted = is_ranked ? (size_t)LESSER(eviction->options.samples, SAMPLES_MAX) * SAMPLE_GROUP : 1;
    for (size_t seen = 0; seen < wanted || eviction->listed == 0;) {
        size_t count = sample_group(eviction, random_db(eviction), room);
        seen += GREATER(count, 1);
    }
}

static void list_earliest(struct eviction *eviction)
{
    for (size_t i = 0; i < LESSER(eviction->shares.count, (size_t)FEW_DBS); i++) {
        struct db *db = eviction->shares.count > FEW_DBS ? random_db(eviction) : eviction->shares.items[i].db;
        const struct entry *entry = NULL;
        while (db->keys.with_deadline > 0 && !entry)
            entry = dict_find_earliest(db->keys.dict);
        if (entry)
            consider(eviction, db, entry, 1);
    }
}

static void fill_shortlist(struct eviction *eviction, size_t total)
{
    if (eviction->options.policy == VOLATILE_TTL)
        list_earliest(eviction);
    else
        list_samples(eviction, total);

    if (eviction->keys.cap > 64 * KIB)
        buf_free(&eviction->keys);
    eviction->keys.len = 0;
    for (struct candidate *candidate = eviction->shortlist; candidate < eviction->shortlist + eviction->listed;
         candidate++) {
        struct slice key = entry_key(candidate->entry);
        candidate->key_offset = eviction->keys.len;
        candidate->key_size = key.len;
        buf_append(&eviction->keys, key);
    }
    eviction->listed_ms = eviction->keyspace->now_ms;
}

/* False if the key has gone or been used since it was listed. */
static bool evict(struct eviction *eviction, const struct candidate *candidate)
{
    struct slice key = slice_head(slice_skip(buf_slice(&eviction->keys), candidate->key_offset), candidate->key_size);
    struct entry *entry = dict_peek(candidate->db->keys.dict, key);
    if (!entry || score_of(eviction, entry) < candidate->score || (wants_deadline(eviction) && !entry->has_deadline))
        return false;
    eviction->stats.evicted_keys++;
    db_remove_unasked(candidate->db, entry, EVENT_EVICTED);
    return true;
}

bool eviction_remove_one(struct eviction *eviction)
{
    if (eviction->keyspace->now_ms - eviction->listed_ms > SHORTLIST_LIFE_MS)
        eviction->listed = 0;
    do {
        if (eviction->listed == 0) {
            size_t total = eligible_total(eviction);
            if (total == 0)
                return false;
            fill_shortlist(eviction, total);
        }
    } while (!evict(eviction, &eviction->shortlist[--eviction->listed]));
    return true;
}
