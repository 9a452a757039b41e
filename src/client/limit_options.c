/* The options that bound clients. */
#include <inttypes.h>
#include <sys/resource.h>

#include "base/log.h"
#include "base/size_text.h"
#include "client/clients_internal.h"

enum {
    RESERVED_FILES = 64 /* for listeners, data files, children and the metrics port */
};

static const char *const class_names[] = { "normal", "slave", "pubsub" };

static bool parse_class(struct slice name, enum client_class *class)
{
    for (*class = 0; *class < ARRAY_LEN(class_names); ++*class) {
        if (slice_is(name, class_names[*class]))
            return true;
    }
    *class = CLIENT_CLASS_REPLICA;
    return slice_is(name, "replica");
}

static const char *read_output_limits(const struct words *words, struct output_limit *limits)
{
    if (words->count % 4 != 0)
        return "Wrong number of arguments in buffer limit configuration.";
    for (const struct slice *word = words->items; word < words->items + words->count; word += 4) {
        enum client_class class;
        if (!parse_class(word[0], &class))
            return "Invalid client class specified in buffer limit configuration.";
        struct output_limit *limit = &limits[class];
        if (!parse_bytes(word[1], &limit->hard) || !parse_bytes(word[2], &limit->soft) ||
            !parse_int(word[3], &limit->soft_seconds) || limit->soft_seconds < 0 || limit->soft_seconds > INT32_MAX)
            return "Error in hard, soft or soft_seconds setting in buffer limit configuration.";
    }
    return NULL;
}

/* A class that the text does not name keeps its limits. */
static bool parse_output_limits(void *owner, struct slice text, struct buf *error)
{
    struct clients *clients = owner;
    struct client_limits changed = clients->limits;
    struct words words = { 0 };
    const char *cause = words_split(text, &words) ? read_output_limits(&words, changed.output) : "unbalanced quotes";
    words_free(&words);
    if (cause)
        buf_printf(error, "%s", cause);
    else
        clients->limits = changed;
    return !cause;
}

static void format_output_limits(void *owner, struct buf *out)
{
    const struct output_limit *limits = ((struct clients *)owner)->limits.output;
    for (size_t i = 0; i < ARRAY_LEN(class_names); i++)
        buf_printf(out, "%s%s %" PRId64 " %" PRId64 " %" PRId64, i ? " " : "", class_names[i], limits[i].hard,
                   limits[i].soft, limits[i].soft_seconds);
}

static bool parse_max_memory(void *owner, struct slice text, struct buf *error)
{
    int64_t bytes;
    int percent;
    if (!parse_bytes_or_share(text, &bytes, &percent)) {
        buf_printf(error, "argument must be a memory or percent value");
        return false;
    }
    ((struct clients *)owner)->limits.max_memory = percent ? -percent : bytes;
    return true;
}

static void format_max_memory(void *owner, struct buf *out)
{
    int64_t limit = ((struct clients *)owner)->limits.max_memory;
    buf_printf(out, "%" PRId64 "%s", limit < 0 ? -limit : limit, limit < 0 ? "%" : "");
}

/* Raises the limit on open files as far as needed and allowed. Returns how many clients then fit. */
static int64_t make_room_for(int64_t count)
{
    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) != 0)
        return count;
    rlim_t wanted = (rlim_t)count + RESERVED_FILES;
    if (files.rlim_cur >= wanted ||
        setrlimit(RLIMIT_NOFILE, &(struct rlimit){ wanted, GREATER(wanted, files.rlim_max) }) == 0)
        return count;
    rlim_t allowed = LESSER(wanted, files.rlim_max);
    if (setrlimit(RLIMIT_NOFILE, &(struct rlimit){ allowed, files.rlim_max }) != 0)
        allowed = files.rlim_cur;
    return (int64_t)allowed - RESERVED_FILES;
}

static bool apply_max_count(void *owner, struct buf *error)
{
    int64_t wanted = clients_max_count(owner);
    int64_t possible = make_room_for(wanted);
    if (possible < wanted)
        buf_printf(error,
                   "The operating system is not able to handle the specified number of clients, try with %" PRId64,
                   possible);
    return possible >= wanted;
}

bool clients_start(struct clients *clients, struct buf *error)
{
    int64_t possible = make_room_for(clients->limits.max_count);
    if (possible < 1) {
        buf_printf(error, "the limit on open files (ulimit -n) must be above %d", RESERVED_FILES);
        return false;
    }
    if (possible < clients->limits.max_count)
        log_warning("The limit on open files (ulimit -n) lowers maxclients to %" PRId64, possible);
    clients->limits.max_count = possible;
    clients_measure_machine(clients);
    return true;
}

#define CLIENT_OPTIONS(X) \
    X(number, max_count, "maxclients", .initial = "10000", .min = 1, .max = UINT32_MAX, .apply = apply_max_count, \
      .doc = "The most connections at a time.") \
    X(number, idle_seconds, "timeout", .initial = "0", .max = INT32_MAX, \
      .doc = \
          "Close a client that is idle for longer than this many seconds, unless it waits or listens; 0 for never.") \
    X(number, keepalive_seconds, "tcp-keepalive", .initial = "300", .max = INT32_MAX, \
      .doc = "Seconds of silence after which TCP checks that a client is still there; 0 for never.") \
    X(flag, protected_mode, "protected-mode", .initial = "yes", \
      .doc = "Accept only local connections while the default user has no password.") \
    X(bytes, max_input, "client-query-buffer-limit", .initial = "1gb", .min = MIB, \
      .doc = "Close a client whose unread input and queued commands take more.") \
    X(bytes, max_bulk, "proto-max-bulk-len", .initial = "512mb", .min = MIB, \
      .doc = "The longest argument, and the longest string. A value above 4 GB counts as 4 GB.") \
    X(custom, max_memory, "maxmemory-clients", .initial = "0", .parse = parse_max_memory, .format = format_max_memory, \
      .doc = "Close the clients with the largest buffers while all together hold more than this many bytes, or this " \
             "share of maxmemory, such as 5%; 0 for no limit.") \
    X(number, guard_percent, "client-buffer-guard", .initial = "50", .max = 100, \
      .doc = \
          "Where maxmemory-clients is 0: the percentage of maxmemory, or else of half the container's or machine's " \
          "memory, that clients' buffers may take before those that do not read are held back or closed; 0 for no " \
          "limit.") \
    X(custom, output, "client-output-buffer-limit", \
      .initial = "normal 0 0 0 slave 268435456 67108864 60 pubsub 33554432 8388608 60", \
      .flags = OPTION_MANY_WORDS | OPTION_ADDS_UP, .parse = parse_output_limits, .format = format_output_limits, \
      .doc = "For each class of client: unsent bytes that close it at once, bytes that close it if they last, and " \
             "for how many seconds; 0 for no limit.")
#define CLIENT_OPTION(...) OPTION_ROW(struct client_limits, __VA_ARGS__)
static const struct option_spec client_option_table[] = { CLIENT_OPTIONS(CLIENT_OPTION) };

void client_limits_register(struct clients *clients, struct registry *registry)
{
    registry_add_options(registry, client_option_table, ARRAY_LEN(client_option_table), &clients->limits, clients);
}

struct output_limit clients_output_limit(const struct clients *clients, enum client_class class)
{
    return clients->limits.output[class];
}

int64_t clients_max_bulk(const struct clients *clients)
{
    return LESSER(clients->limits.max_bulk, (int64_t)UINT32_MAX);
}

int64_t clients_max_count(const struct clients *clients)
{
    return clients->limits.max_count;
}

bool clients_are_protected(const struct clients *clients)
{
    return clients->limits.protected_mode;
}

int clients_keepalive_seconds(const struct clients *clients)
{
    return (int)clients->limits.keepalive_seconds;
}
