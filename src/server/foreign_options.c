#include "server/foreign_options.h"

#include "base/log.h"
#include "base/number.h"

/* A log message is cut at 1 KB. */
enum {
    NAMES_PER_MESSAGE_BYTES = 900
};

static bool check_flag(UNUSED void *owner, struct slice text, struct buf *error)
{
    if (slice_is(text, "yes") || slice_is(text, "no"))
        return true;
    buf_append(error, SLICE("argument must be 'yes' or 'no'"));
    return false;
}

static bool check_number(UNUSED void *owner, struct slice text, struct buf *error)
{
    int64_t value;
    if (text.len == 0 || parse_int(text, &value) || parse_bytes(text, &value))
        return true;
    buf_append(error, SLICE("argument couldn't be parsed into an integer"));
    return false;
}

// clang-format off
#define FOREIGN(option_name, value, why, ...) \
    { .name = option_name, .kind = OPTION_text, .initial = value, .doc = why, __VA_ARGS__ }
#define FLAG(...) FOREIGN(__VA_ARGS__, .flags = OPTION_NO_EFFECT, .parse = check_flag)
#define NUMBER(...) FOREIGN(__VA_ARGS__, .flags = OPTION_NO_EFFECT, .parse = check_number)
#define WORDS(...) FOREIGN(__VA_ARGS__, .flags = OPTION_NO_EFFECT | OPTION_MANY_WORDS)
#define MISSING(...) FOREIGN(__VA_ARGS__, .flags = OPTION_MISSING | OPTION_MANY_WORDS)
#define MISSING_DIRECTIVE(...) FOREIGN(__VA_ARGS__, .flags = OPTION_MISSING | OPTION_DIRECTIVE)
// clang-format on

static const char atomic_moves[] = "It is for atomic slot migration; Ferry moves slots with MIGRATE.";
static const char frees[] = "Large values and whole databases are always freed in the background.";
static const char paces_itself[] = "Ferry paces this work by itself.";
static const char no_sampling[] = "Keys expire in the order of their deadlines, without sampling.";
static const char own_memory[] = "Ferry manages its pages itself; see the option `huge-pages`.";
static const char service_manager[] = "Set this for the whole process, in the service manager.";
static const char plain_process[] = "Ferry shows no logo and runs no checks of the kernel or the RAM.";
static const char for_peer_tests[] = "It serves the tests or the debugging of Redis or Valkey.";
static const char uncompressed[] = "List nodes are not compressed.";
static const char obsolete[] = "Redis ignores these too, since 3.2.";
static const char one_array_form[] = "Arrays have one form, which suits dense and sparse ones alike.";
static const char always_checked[] = "Every payload is checked in full.";
static const char byte_order[] = "Strings are compared byte by byte.";
static const char one_connection[] = "Replication uses one plain connection.";
static const char unused_feature[] = "It tunes a feature that Ferry lacks.";
static const char always_so[] = "Ferry always behaves as if this were yes.";

static const struct option_spec foreign_options[] = {
    MISSING("rdma-port", "0", "Ferry has no RDMA"),
    FLAG("lua-enable-insecure-api", "no", "Scripts never get the functions that could weaken their sandbox.",
         .alias = "lua-enable-deprecated-api"),
    MISSING("gopher-enabled", "no", "Ferry does not speak Gopher"),
    MISSING_DIRECTIVE("sentinel", "", "Ferry is no Sentinel; run Redis Sentinel beside it"),

    MISSING("cluster-announce-client-ipv4", "", "clients and nodes are told one address"),
    MISSING("cluster-announce-client-ipv6", "", "clients and nodes are told one address"),
    MISSING("cluster-announce-client-port", "0", "clients and nodes are told one address"),
    MISSING("cluster-announce-client-tls-port", "0", "clients and nodes are told one address"),
    NUMBER("cluster-compatibility-sample-ratio", "0", "Ferry does not sample commands for cluster compatibility."),
    WORDS("cluster-config-save-behavior", "sync",
          "A node that cannot write its file serves on, and keeps out of elections."),
    MISSING("cluster-databases", "1", "a cluster has one database"),
    NUMBER("cluster-slot-migration-handoff-max-lag-bytes", "1048576", atomic_moves),
    NUMBER("cluster-slot-migration-log-max-len", "1000", atomic_moves),
    NUMBER("cluster-slot-migration-write-pause-timeout", "10000", atomic_moves),
    NUMBER("cluster-message-gossip-perc", "10", paces_itself),
    NUMBER("cluster-ping-interval", "0", for_peer_tests),
    NUMBER("cluster-slot-migration-max-archived-tasks", "32", unused_feature),
    NUMBER("cluster-slot-migration-sync-buffer-drain-timeout", "60000", unused_feature),
    NUMBER("slot-migration-max-failover-repl-bytes", "0", atomic_moves),

    FLAG("lazyfree-lazy-eviction", "no", frees),
    FLAG("lazyfree-lazy-expire", "no", frees),
    FLAG("lazyfree-lazy-server-del", "no", frees),
    FLAG("lazyfree-lazy-user-del", "no", frees),
    FLAG("lazyfree-lazy-user-flush", "no", frees),
    FLAG("replica-lazy-flush", "no", frees, .alias = "slave-lazy-flush"),

    FLAG("io-threads-do-reads", "yes", always_so),
    NUMBER("events-per-io-thread", "2", paces_itself),
    NUMBER("min-io-threads-avoid-copy-reply", "7", paces_itself),

    NUMBER("active-defrag-cycle-max", "25", paces_itself),
    NUMBER("active-defrag-cycle-min", "1", paces_itself),
    NUMBER("active-defrag-cycle-us", "500", paces_itself),
    NUMBER("active-defrag-ignore-bytes", "104857600", paces_itself),
    NUMBER("active-defrag-max-scan-fields", "1000", paces_itself),
    NUMBER("active-defrag-threshold-lower", "10", paces_itself),
    NUMBER("active-defrag-threshold-upper", "100", paces_itself),
    FLAG("dynamic-hz", "yes", paces_itself),
    NUMBER("loading-process-events-interval-bytes", "2097152", paces_itself),
    NUMBER("min-string-size-avoid-copy-reply", "16384", paces_itself),
    NUMBER("min-string-size-avoid-copy-reply-threaded", "65536", paces_itself),
    NUMBER("lookahead", "16", paces_itself),
    NUMBER("prefetch-batch-max-size", "16", paces_itself),
    NUMBER("max-new-connections-per-cycle", "10", paces_itself),
    NUMBER("max-new-tls-connections-per-cycle", "1", paces_itself),
    NUMBER("maxmemory-eviction-tenacity", "10", paces_itself),

    NUMBER("active-expire-effort", "1", no_sampling),

    FLAG("disable-thp", "yes", own_memory),
    FLAG("jemalloc-bg-thread", "yes", own_memory),

    WORDS("server-cpulist", "", service_manager, .alias = "server_cpulist"),
    WORDS("bio-cpulist", "", service_manager, .alias = "bio_cpulist"),
    WORDS("aof-rewrite-cpulist", "", service_manager, .alias = "aof_rewrite_cpulist"),
    WORDS("bgsave-cpulist", "", service_manager, .alias = "bgsave_cpulist"),

    FLAG("always-show-logo", "no", plain_process),
    WORDS("ignore-warnings", "", plain_process),
    FLAG("crash-memcheck-enabled", "yes", plain_process),

    FLAG("use-exit-on-panic", "no", for_peer_tests),
    FLAG("aof-disable-auto-gc", "no", for_peer_tests),
    FLAG("enable-debug-assert", "no", for_peer_tests),
    FLAG("io-threads-always-active", "no", for_peer_tests),
    WORDS("debug-context", "", for_peer_tests),

    NUMBER("list-compress-depth", "0", uncompressed),
    NUMBER("list-max-ziplist-entries", "512", obsolete),
    NUMBER("list-max-ziplist-value", "64", obsolete),

    WORDS("sanitize-dump-payload", "no", always_checked),
    WORDS("rdb-version-check", "strict", "A snapshot of an unknown version is always refused."),

    WORDS("locale-collate", "", byte_order),

    FLAG("dual-channel-replication-enabled", "no", one_connection),
    NUMBER("replica-full-sync-buffer-limit", "0", one_connection),
    FLAG("repl-rdb-channel", "yes", one_connection),
    FLAG("repl-mptcp", "no", one_connection),

    NUMBER("array-slice-size", "4096", one_array_form),
    NUMBER("array-sparse-kmax", "10", one_array_form),
    NUMBER("array-sparse-kmin", "5", one_array_form),
    FLAG("vset-force-single-threaded-execution", "no", unused_feature),
    FLAG("key-memory-histograms", "no", unused_feature),
    FLAG("mptcp", "no", unused_feature),
    NUMBER("watchdog-period", "0", unused_feature),
    WORDS("rdma-bind", "", unused_feature),
    NUMBER("rdma-completion-vector", "-1", unused_feature),
    NUMBER("rdma-rx-size", "1048576", unused_feature),

    FLAG("extended-redis-compatibility", "no", always_so),
    FLAG("lazyexpire-nested-arbitrary-keys", "yes", always_so),
    FLAG("lua-replicate-commands", "yes", always_so),
};

void foreign_options_add(struct registry *registry)
{
    registry_add_fallbacks(registry, foreign_options, ARRAY_LEN(foreign_options));
}

static void log_names(struct buf *names)
{
    if (names->len > 0)
        log_notice("These options have no effect in Ferry:%s", buf_text(names));
    names->len = 0;
}

void foreign_options_log(const struct registry *registry)
{
    struct buf names = { 0 };
    for (size_t i = 0; i < registry_setting_count(registry); i++) {
        const struct setting *setting = registry_setting_at(registry, i);
        if (setting->is_given && (setting->spec->flags & OPTION_NO_EFFECT))
            buf_printf(&names, " %s", setting->spec->name);
        if (names.len > NAMES_PER_MESSAGE_BYTES)
            log_names(&names);
    }
    log_names(&names);
    buf_free(&names);
}
