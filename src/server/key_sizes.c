#include "server/key_sizes.h"

#include <stdio.h>

#include "base/array.h"
#include "net/scheduler.h"

enum {
    BIN_COUNT = 64,
    BIN_NAME_MAX = 8,
    COUNTED_AT_ONCE_MAX = 4096, /* keys */
    SCANS_PER_CLOCK_READ = 32,
    /* After a count, the next waits for so many times as long as it worked, which bounds its share of the CPU. */
    REST_FACTOR = 100,
};

static const struct {
    enum value_type type;
    const char *name;
} counted_types[] = {
    { VALUE_STRING, "strings_sizes" }, { VALUE_LIST, "lists_items" },  { VALUE_SET, "sets_items" },
    { VALUE_ZSET, "zsets_items" },     { VALUE_HASH, "hashes_items" },
};

struct db_sizes {
    int db;
    uint64_t bins[ARRAY_LEN(counted_types)][BIN_COUNT]; /* bin 0 is size 0, and bin N starts at 2^(N-1) */
};
typedef ARRAY_OF(struct db_sizes) db_sizes_array;

struct key_sizes {
    const struct services *services;
    db_sizes_array finished;
    db_sizes_array growing;
    struct job *job;
    int db;
    uint64_t cursor;
    int64_t worked_us;
    int64_t rests_until_us; /* steady clock */
};

static void count_key(void *context, void *item)
{
    struct db_sizes *sizes = context;
    const struct entry *entry = item;
    for (size_t i = 0; i < ARRAY_LEN(counted_types); i++) {
        if (entry_type(entry) != counted_types[i].type)
            continue;
        uint64_t size = entry_type(entry) == VALUE_STRING ? entry_string(entry).len : value_count(entry_value(entry));
        sizes->bins[i][size ? BIN_COUNT - __builtin_clzll(size) : 0]++;
    }
}

static void begin_count(struct key_sizes *sizes)
{
    sizes->growing.count = 0;
    sizes->db = 0;
    sizes->cursor = 0;
    sizes->worked_us = 0;
}

/* Returns whether databases are left. */
static bool count_some(struct key_sizes *sizes)
{
    const struct keyspace *keyspace = sizes->services->keyspace;
    const struct db *db = keyspace_db(keyspace, sizes->db);
    if (db_count(db) == 0) {
        sizes->cursor = 0;
    } else {
        if (sizes->cursor == 0)
            ARRAY_PUSH(&sizes->growing, (struct db_sizes){ sizes->db });
        sizes->cursor = db_scan(db, sizes->cursor, count_key, &ARRAY_LAST(&sizes->growing));
    }
    return sizes->cursor != 0 || ++sizes->db < keyspace_db_count(keyspace);
}

static bool step(void *owner, int64_t deadline)
{
    struct key_sizes *sizes = owner;
    int64_t start_us = clock_steady_us();
    bool more = true;
    for (unsigned scans = 1; more && (scans % SCANS_PER_CLOCK_READ != 0 || !job_time_is_up(deadline)); scans++)
        more = count_some(sizes);
    int64_t now_us = clock_steady_us();
    sizes->worked_us += now_us - start_us;
    if (more)
        return true;
    db_sizes_array former = sizes->finished;
    sizes->finished = sizes->growing;
    sizes->growing = former;
    sizes->rests_until_us = now_us + sizes->worked_us * REST_FACTOR;
    return false;
}

static void refresh(struct key_sizes *sizes)
{
    if (keyspace_key_count(sizes->services->keyspace) <= COUNTED_AT_ONCE_MAX) {
        job_cancel(sizes->job);
        begin_count(sizes);
        step(sizes, JOB_NO_DEADLINE);
    } else if (!job_is_awake(sizes->job) && clock_steady_us() >= sizes->rests_until_us) {
        begin_count(sizes);
        job_wake(sizes->job);
    }
}

static void report_bins(const char *label, const uint64_t *bins, struct stat_sink *sink)
{
    static const char *const units[] = { "", "K", "M", "G", "T", "P", "E" };
    char names[BIN_COUNT][BIN_NAME_MAX];
    struct stat_value parts[BIN_COUNT];
    size_t count = 0;
    for (unsigned bin = 0; bin < BIN_COUNT; bin++) {
        if (bins[bin] == 0)
            continue;
        unsigned power = bin ? bin - 1 : 0;
        (void)snprintf(names[bin], BIN_NAME_MAX, "%u%s", bin ? 1U << power % 10 : 0, units[power / 10]);
        parts[count++] = STAT_INT(names[bin], bins[bin]);
    }
    if (count > 0)
        stat_report_record(sink, "db", slice_of(label), parts, count);
}

static void report(void *owner, struct stat_sink *sink)
{
    struct key_sizes *sizes = owner;
    refresh(sizes);
    struct buf label = { 0 };
    ARRAY_EACH(db, &sizes->finished) {
        for (size_t i = 0; i < ARRAY_LEN(counted_types); i++) {
            label.len = 0;
            buf_printf(&label, "%d_distrib_%s", db->db, counted_types[i].name);
            report_bins(buf_text(&label), db->bins[i], sink);
        }
    }
    buf_free(&label);
}

struct key_sizes *key_sizes_new(const struct services *services)
{
    static const struct stat_spec row = { "db_distrib", STAT_fields, .section = INFO_KEYSIZES, .report = report,
                                          .doc = "Keys by type and size." };
    struct key_sizes *sizes = MEM_NEW(struct key_sizes);
    sizes->services = services;
    sizes->job = job_new(services->scheduler, &(struct job_type){ step, JOB_NORMAL }, sizes);
    registry_add_stats(services->registry, &row, 1, NULL, sizes);
    return sizes;
}

void key_sizes_free(struct key_sizes *sizes)
{
    job_free(sizes->job);
    ARRAY_FREE(&sizes->finished);
    ARRAY_FREE(&sizes->growing);
    mem_free(sizes);
}
