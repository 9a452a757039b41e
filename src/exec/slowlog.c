#include "exec/slowlog.h"

#include "base/clock.h"
#include "base/mem.h"
#include "exec/describe.h"
#include "exec/internal.h"

enum {
    NANOSECONDS_PER_MICROSECOND = 1000,
    KEPT_NAME_MAX = 1024,
    FRAMING_MAX = 32, /* bytes of RESP around an argument */
};

#define SLOWLOG_OPTIONS(X) \
    X(number, threshold_us, "slowlog-log-slower-than", .alias = "commandlog-execution-slower-than", \
      .initial = "10000", .min = -1, \
      .doc = "Microseconds that a command must run to enter the slow log. -1 turns the log off.") \
    X(number, max_count, "slowlog-max-len", .alias = "commandlog-slow-execution-max-len", .initial = "128", \
      .flags = OPTION_LOSSY, .apply = apply_max_count, .doc = "Entries that the slow log keeps.") \
    X(number, request_threshold, "commandlog-request-larger-than", .initial = "1048576", .min = -1, \
      .doc = "Bytes that a request must have to enter COMMANDLOG's large-request log. -1 turns that log off.") \
    X(number, max_requests, "commandlog-large-request-max-len", .initial = "128", .flags = OPTION_LOSSY, \
      .apply = apply_max_count, .doc = "Entries that the large-request log keeps.") \
    X(number, reply_threshold, "commandlog-reply-larger-than", .initial = "1048576", .min = -1, \
      .doc = "Bytes that a reply must have to enter COMMANDLOG's large-reply log. -1 turns that log off.") \
    X(number, max_replies, "commandlog-large-reply-max-len", .initial = "128", .flags = OPTION_LOSSY, \
      .apply = apply_max_count, .doc = "Entries that the large-reply log keeps.") \
    X(number, kept_arguments, "slowlog-entry-max-argc", .initial = "32", .min = 2, .max = INT32_MAX, \
      .doc = "Arguments that one entry keeps.") \
    X(number, kept_bytes, "slowlog-entry-max-string-len", .initial = "128", .min = 1, \
      .doc = "Bytes that it keeps of each argument.")

struct slowlog_options {
    SLOWLOG_OPTIONS(OPTION_FIELD)
};

struct log {
    struct link entries; /* oldest first */
    size_t count;
    int64_t next_id;
    const int64_t *max_count;
};

struct slowlog {
    struct slowlog_options options;
    struct log logs[SLOWLOG_KIND_COUNT];
};

static void keep_newest(struct log *log, size_t count)
{
    for (; log->count > count; log->count--) {
        struct slowlog_entry *entry = CONTAINER_OF(ring_take_first(&log->entries), struct slowlog_entry, link);
        mem_free(entry->argv);
        mem_free(entry->address);
        mem_free(entry->client_name);
        mem_free(entry);
    }
}

static bool apply_max_count(void *owner, UNUSED struct buf *error)
{
    struct slowlog *slowlog = owner;
    for (struct log *log = slowlog->logs; log < slowlog->logs + SLOWLOG_KIND_COUNT; log++)
        keep_newest(log, (size_t)*log->max_count);
    return true;
}

#define SLOWLOG_OPTION(...) OPTION_ROW(struct slowlog_options, __VA_ARGS__)
static const struct option_spec option_table[] = { SLOWLOG_OPTIONS(SLOWLOG_OPTION) };

struct slowlog *slowlog_new(struct registry *registry)
{
    struct slowlog *slowlog = MEM_NEW(struct slowlog);
    const int64_t *const max_counts[] = { &slowlog->options.max_count, &slowlog->options.max_requests,
                                          &slowlog->options.max_replies };
    for (enum slowlog_kind kind = 0; kind < SLOWLOG_KIND_COUNT; kind++) {
        ring_init(&slowlog->logs[kind].entries);
        slowlog->logs[kind].max_count = max_counts[kind];
    }
    registry_add_options(registry, option_table, ARRAY_LEN(option_table), &slowlog->options, slowlog);
    return slowlog;
}

void slowlog_free(struct slowlog *slowlog)
{
    for (enum slowlog_kind kind = 0; kind < SLOWLOG_KIND_COUNT; kind++)
        slowlog_clear(slowlog, kind);
    mem_free(slowlog);
}

static void copy_arguments(const struct slowlog_options *options, struct slowlog_entry *entry,
                           const struct command *row, size_t argc, const struct slice *argv)
{
    size_t kept_bytes = (size_t)options->kept_bytes;
    entry->argc = LESSER(argc, (size_t)options->kept_arguments);
    struct buf *notes = mem_zalloc(entry->argc * sizeof(*notes));
    struct slice *kept = mem_alloc(entry->argc * sizeof(*kept));
    for (size_t i = 0; i < entry->argc; i++) {
        if (argc > entry->argc && i == entry->argc - 1) {
            buf_printf(&notes[i], "... (%zu more arguments)", argc - i);
        } else if (row->is_secret && row->is_secret(argc, argv, i)) {
            buf_append(&notes[i], SLICE("(redacted)"));
        } else if (argv[i].len > kept_bytes) {
            buf_append(&notes[i], slice_head(argv[i], kept_bytes));
            buf_printf(&notes[i], "... (%zu more bytes)", argv[i].len - kept_bytes);
        }
        kept[i] = notes[i].len ? buf_slice(&notes[i]) : argv[i];
    }
    entry->argv = mem_slices(kept, entry->argc);
    for (size_t i = 0; i < entry->argc; i++)
        buf_free(&notes[i]);
    mem_free(kept);
    mem_free(notes);
}

static char *address_text(const struct client *client)
{
    struct buf text = { 0 };
    client_append_address(client, &text);
    char *address = mem_text(buf_slice(&text));
    buf_free(&text);
    return address;
}

static NOINLINE void add_entry(struct slowlog *slowlog, enum slowlog_kind kind, const struct client *client,
                               const struct command *row, size_t argc, const struct slice *argv, uint64_t amount)
{
    if ((row->flags & CMD_SKIP_SLOWLOG) || (client->flags & CLIENT_LOG))
        return;
    struct slowlog_entry *entry = MEM_NEW(struct slowlog_entry);
    struct log *log = &slowlog->logs[kind];
    entry->id = log->next_id++;
    entry->unix_seconds = clock_wall_ms() / 1000;
    entry->amount = (int64_t)amount;
    entry->address = address_text(client);
    entry->client_name = mem_text(slice_head(slice_of(client->name ? client->name : ""), KEPT_NAME_MAX));
    copy_arguments(&slowlog->options, entry, row, argc, argv);
    ring_append(&log->entries, &entry->link);
    log->count++;
    keep_newest(log, (size_t)*log->max_count);
}

void slowlog_note(struct slowlog *slowlog, const struct client *client, const struct command *row, size_t argc,
                  const struct slice *argv, uint64_t nanoseconds)
{
    uint64_t microseconds = nanoseconds / NANOSECONDS_PER_MICROSECOND;
    /* As an unsigned number, a threshold of -1 is out of reach. */
    if (UNLIKELY(microseconds >= (uint64_t)slowlog->options.threshold_us))
        add_entry(slowlog, SLOWLOG_SLOW, client, row, argc, argv, microseconds);
}

static NOINLINE void note_exact_sizes(struct slowlog *slowlog, const struct call *call, size_t reply_bytes)
{
    const struct command *row = call->command->row;
    size_t request_bytes = call_request_bytes(call);
    if (call->client->flags & CLIENT_SCRIPT)
        return;
    if (request_bytes >= (uint64_t)slowlog->options.request_threshold)
        add_entry(slowlog, SLOWLOG_LARGE_REQUEST, call->client, row, call->argc, call->argv, request_bytes);
    if (reply_bytes >= (uint64_t)slowlog->options.reply_threshold)
        add_entry(slowlog, SLOWLOG_LARGE_REPLY, call->client, row, call->argc, call->argv, reply_bytes);
}

void slowlog_note_sizes(struct slowlog *slowlog, const struct call *call, size_t reply_bytes)
{
    size_t request_bound = (call->argc + 1) * FRAMING_MAX;
    for (size_t i = 0; i < call->argc; i++)
        request_bound += call->argv[i].len;
    if (UNLIKELY(request_bound >= (uint64_t)slowlog->options.request_threshold ||
                 reply_bytes >= (uint64_t)slowlog->options.reply_threshold))
        note_exact_sizes(slowlog, call, reply_bytes);
}

size_t slowlog_count(const struct slowlog *slowlog, enum slowlog_kind kind)
{
    return slowlog->logs[kind].count;
}

const struct slowlog_entry *slowlog_older(const struct slowlog *slowlog, enum slowlog_kind kind,
                                          const struct slowlog_entry *entry)
{
    const struct link *entries = &slowlog->logs[kind].entries;
    struct link *older = entry ? entry->link.prev : entries->prev;
    return older == entries ? NULL : CONTAINER_OF(older, struct slowlog_entry, link);
}

void slowlog_clear(struct slowlog *slowlog, enum slowlog_kind kind)
{
    keep_newest(&slowlog->logs[kind], 0);
}
