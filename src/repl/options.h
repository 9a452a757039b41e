/* Replication's options and counters. The functions that the rows name are in repl/options.c. */
#pragma once

#include "spec/registry.h"

enum stream_error_behavior {
    ON_ERROR_RESYNC,
    ON_ERROR_IGNORE,
    ON_ERROR_PANIC,
    ON_ERROR_PANIC_ON_REPLICAS
};

#define REPL_OPTIONS(X) \
    X(custom, primary, "replicaof", .alias = "slaveof", .initial = "", .flags = OPTION_AT_START | OPTION_MANY_WORDS, \
      .parse = parse_primary, .format = format_primary, .doc = "The host and port of the primary to follow.") \
    X(text, password, "masterauth", .alias = "primaryauth", .initial = "", .flags = OPTION_SECRET, \
      .doc = "The password with which to log in to the primary.") \
    X(text, user, "masteruser", .alias = "primaryuser", .initial = "", .flags = OPTION_SECRET, \
      .doc = "The user to log in as. Empty: the default user.") \
    X(text, source_address, "bind-source-addr", .initial = "", \
      .doc = "The local address from which to connect to the primary.") \
    X(flag, read_only, "replica-read-only", .alias = "slave-read-only", .initial = "yes", .apply = apply_gates, \
      .doc = "A replica refuses its clients' writes.") \
    X(flag, serve_stale, "replica-serve-stale-data", .alias = "slave-serve-stale-data", .initial = "yes", \
      .apply = apply_gates, .doc = "A replica answers reads while its link is down.") \
    X(number, priority, "replica-priority", .alias = "slave-priority", .initial = "100", .max = INT32_MAX, \
      .doc = "Sentinel promotes the replica with the lowest. 0: never this one.") \
    X(flag, announced, "replica-announced", .initial = "yes", .doc = "Sentinel lists this replica to its clients.") \
    X(text, announce_host, "replica-announce-ip", .alias = "slave-announce-ip", .initial = "", \
      .doc = "The address that the primary reports for this replica. Empty: the one it sees.") \
    X(number, announce_port, "replica-announce-port", .alias = "slave-announce-port", .initial = "0", \
      .max = UINT16_MAX, .doc = "The port that the primary reports for this replica. 0: the one it listens on.") \
    X(choice, on_error, "propagation-error-behavior", .initial = "resync", \
      .choices = OPTION_CHOICES("resync", "ignore", "panic", "panic-on-replicas"), \
      .doc = "When a command from the primary fails, log it and then: copy the data anew, go on, or stop.") \
    X(flag, ignores_disk_errors, "replica-ignore-disk-write-errors", .initial = "no", \
      .doc = "A replica confirms its primary's writes even while it cannot write its log.") \
    X(number, timeout_seconds, "repl-timeout", .initial = "60", .min = 1, .max = INT32_MAX, \
      .doc = "Seconds of silence after which either side drops the link.") \
    X(number, ping_seconds, "repl-ping-replica-period", .alias = "repl-ping-slave-period", .initial = "10", .min = 1, \
      .max = INT32_MAX, .doc = "Seconds between a primary's pings to its replicas.") \
    X(bytes, backlog_size, "repl-backlog-size", .initial = "1mb", .min = 1, \
      .doc = "Recent writes kept so that a replica can resume after a break.") \
    X(number, backlog_seconds, "repl-backlog-ttl", .initial = "3600", .max = INT32_MAX, \
      .doc = "Seconds without a replica after which a primary frees the backlog. 0: never.") \
    X(bytes, spill_limit, "repl-spill-limit", .initial = "8gb", \
      .doc = "Disk space in `dir` for writes that slow or syncing replicas still need. 0: use none.") \
    X(flag, diskless, "repl-diskless-sync", .initial = "yes", \
      .doc = "Send a snapshot to replicas as it is made, not from a temporary file.") \
    X(number, sync_delay_seconds, "repl-diskless-sync-delay", .initial = "5", .max = INT32_MAX, \
      .doc = "Seconds to wait for more replicas to share that snapshot.") \
    X(number, sync_quorum, "repl-diskless-sync-max-replicas", .initial = "0", .max = INT32_MAX, \
      .doc = "End that wait when so many are there. 0: never.") \
    X(flag, merge_packets, "repl-disable-tcp-nodelay", .initial = "no", \
      .doc = "Let the kernel merge small packets to replicas, which adds delay.") \
    X(number, min_replicas, "min-replicas-to-write", .alias = "min-slaves-to-write", .initial = "0", .max = INT32_MAX, \
      .apply = apply_gates, .doc = "Refuse writes unless so many replicas keep up.") \
    X(number, max_lag_seconds, "min-replicas-max-lag", .alias = "min-slaves-max-lag", .initial = "10", \
      .max = INT32_MAX, .apply = apply_gates, .doc = "A replica keeps up if it has reported within so many seconds.")

struct repl_options {
    REPL_OPTIONS(OPTION_FIELD)
};

#define REPL_STATS(X) \
    X(fields, role, .section = INFO_REPLICATION, .report = report_role, \
      .doc = "The role and the link to the primary.") \
    X(computed, connected_slaves, .section = INFO_REPLICATION, .read = read_replica_count, .doc = "Replicas.") \
    X(fields, replicas, .section = INFO_REPLICATION, .report = report_replicas, .doc = "A line for each replica.") \
    X(text, master_failover_state, .section = INFO_REPLICATION, .write = write_failover_state, \
      .doc = "How far FAILOVER has come.") \
    X(text, master_replid, .section = INFO_REPLICATION, .write = write_id, .doc = "The name of the stream.") \
    X(text, master_replid2, .section = INFO_REPLICATION, .write = write_former_id, .doc = "Its former name.") \
    X(computed, master_repl_offset, .section = INFO_REPLICATION, .read = read_offset, .doc = "Bytes in the stream.") \
    X(computed, second_repl_offset, .section = INFO_REPLICATION, .read = read_former_end, \
      .doc = "The first byte that came after the former name.") \
    X(computed, repl_backlog_active, .section = INFO_REPLICATION, .read = read_backlog_active, \
      .doc = "1 if there is a backlog.") \
    X(computed, repl_backlog_size, .section = INFO_REPLICATION, .read = read_backlog_size, \
      .doc = "The option repl-backlog-size.") \
    X(computed, repl_backlog_first_byte_offset, .section = INFO_REPLICATION, .read = read_backlog_first_byte, \
      .doc = "The oldest byte from which a replica can resume.") \
    X(computed, repl_backlog_histlen, .section = INFO_REPLICATION, .read = read_backlog_length, \
      .doc = "Bytes in the backlog.") \
    X(computed, repl_spilled_bytes, .section = INFO_REPLICATION, .read = read_spilled, \
      .doc = "Bytes of the backlog that are on disk.") \
    X(computed, mem_replication_backlog, .section = INFO_MEMORY, .read = read_backlog_share, \
      .account = "replication.backlog", .doc = "Memory of the backlog, up to repl-backlog-size.") \
    X(computed, mem_clients_slaves, .section = INFO_MEMORY, .read = read_lagging_share, .account = "clients.slaves", \
      .exempt = read_lagging_share, .doc = "Memory of the backlog beyond that, which lagging replicas hold.") \
    X(computed, mem_total_replication_buffers, .section = INFO_MEMORY, .read = read_backlog_memory, \
      .doc = "Memory of the backlog, with what lagging replicas hold.") \
    X(counter, sync_full, .section = INFO_STATS, .doc = "Full syncs asked of this server.") \
    X(counter, sync_partial_ok, .section = INFO_STATS, .doc = "Partial syncs granted.") \
    X(counter, sync_partial_err, .section = INFO_STATS, .doc = "Partial syncs that became full ones.") \
    X(counter, total_net_repl_input_bytes, .section = INFO_STATS, .doc = "Bytes taken from the primary.") \
    X(counter, total_net_repl_output_bytes, .section = INFO_STATS, .doc = "Bytes sent to replicas.") \
    X(counter, unexpected_error_replies, .section = INFO_STATS, .doc = "Commands from the primary that failed.")

struct repl_stats {
    REPL_STATS(STAT_FIELD)
};

struct replication;
void repl_register_options(struct replication *repl);
void repl_register_stats(struct replication *repl);
