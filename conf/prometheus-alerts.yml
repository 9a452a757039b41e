# Alert rules for Ferry's /metrics. Name this file under rule_files in prometheus.yml.
groups:
  - name: ferry
    rules:
      - alert: FerryDown
        expr: max_over_time(redis_up[1h]) unless redis_up
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: Ferry has stopped answering scrapes.
      - alert: FerryRestarted
        expr: redis_uptime_in_seconds < 300
        labels: { severity: info }
        annotations:
          summary: Ferry started less than five minutes ago.
      - alert: FerryMemoryNearLimit
        expr: >-
          redis_memory_used_bytes / (redis_memory_max_bytes > 0) > 0.9
          and on (job, instance) redis_instance_info{maxmemory_policy="noeviction"}
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Memory is above 90% of maxmemory, and writes will be refused at the limit.
      - alert: FerryProcessNearMachineMemory
        expr: redis_memory_used_rss_bytes / redis_total_system_memory_bytes > 0.9
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: The process holds over 90% of the machine's or the container's memory.
      - alert: FerryRefusesWrites
        expr: rate(redis_errors_total{err=~"OOM|MISCONF|NOREPLICAS"}[5m]) > 0
        labels: { severity: critical }
        annotations:
          summary: Clients get {{ $labels.err }} errors.
      - alert: FerrySnapshotFailed
        expr: redis_rdb_last_bgsave_status == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: The last snapshot failed.
      - alert: FerryLogWriteFailed
        expr: redis_aof_last_write_status == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: The append-only file cannot be written.
      - alert: FerryLogRewriteFailed
        expr: redis_aof_last_bgrewrite_status == 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: The append-only file cannot be rewritten, so it keeps growing.
      - alert: FerryReplicaLinkDown
        expr: redis_master_link_up == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: The replica has no link to its primary.
      - alert: FerryReplicaLags
        expr: redis_connected_slave_lag_seconds > 30
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: The replica {{ $labels.slave_ip }} has not answered for 30 seconds.
      - alert: FerryRepeatedFullSyncs
        expr: increase(redis_replica_resyncs_full[30m]) > 3
        labels: { severity: warning }
        annotations:
          summary: Replicas keep asking for full syncs.
      - alert: FerryConnectionsNearLimit
        expr: redis_connected_clients / redis_max_clients > 0.9
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Connections are above 90% of maxclients.
      - alert: FerryRejectsConnections
        expr: increase(redis_rejected_connections_total[5m]) > 0
        labels: { severity: warning }
        annotations:
          summary: New connections are being refused.
      - alert: FerryCommandThreadBusy
        expr: >-
          rate(redis_cpu_user_main_thread_seconds_total[5m])
          + rate(redis_cpu_sys_main_thread_seconds_total[5m]) > 0.9
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: The thread that runs commands is over 90% busy.
      - alert: FerryCertificateExpires
        expr: >-
          (redis_tls_server_cert_expires_in_seconds != 0) < 14 * 86400
          or (redis_tls_client_cert_expires_in_seconds != 0) < 14 * 86400
          or (redis_tls_ca_cert_expires_in_seconds != 0) < 14 * 86400
        labels: { severity: warning }
        annotations:
          summary: A certificate in use expires within 14 days, or has expired.
      - alert: FerryCertificateReloadFailed
        expr: redis_tls_last_reload_status == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: The certificate files have changed, but cannot be used.
