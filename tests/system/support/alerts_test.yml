# For `promtool test rules`: the rules whose conditions have a guard, each with a server that must not fire.
rule_files: [../../../conf/prometheus-alerts.yml]
tests:
  - interval: 1m
    input_series:
      - { series: 'redis_up{instance="gone"}', values: 1 1 stale }
      - { series: 'redis_up{instance="well"}', values: 1+0x20 }
      - { series: 'redis_tls_server_cert_expires_in_seconds{instance="expired"}', values: -5+0x20 }
      - { series: 'redis_tls_server_cert_expires_in_seconds{instance="plain"}', values: 0+0x20 }
      - { series: 'redis_tls_server_cert_expires_in_seconds{instance="well"}', values: 9000000+0x20 }
      - { series: 'redis_memory_used_bytes{instance="queue"}', values: 95+0x20 }
      - { series: 'redis_memory_max_bytes{instance="queue"}', values: 100+0x20 }
      - { series: 'redis_instance_info{instance="queue",maxmemory_policy="noeviction"}', values: 1+0x20 }
      - { series: 'redis_memory_used_bytes{instance="cache"}', values: 95+0x20 }
      - { series: 'redis_memory_max_bytes{instance="cache"}', values: 100+0x20 }
      - { series: 'redis_instance_info{instance="cache",maxmemory_policy="allkeys-lru"}', values: 1+0x20 }
      - { series: 'redis_memory_used_bytes{instance="unlimited"}', values: 95+0x20 }
      - { series: 'redis_memory_max_bytes{instance="unlimited"}', values: 0+0x20 }
      - { series: 'redis_instance_info{instance="unlimited",maxmemory_policy="noeviction"}', values: 1+0x20 }
    alert_rule_test:
      - eval_time: 10m
        alertname: FerryDown
        exp_alerts:
          - exp_labels: { instance: gone, severity: critical }
            exp_annotations:
              summary: Ferry has stopped answering scrapes.
      - eval_time: 10m
        alertname: FerryCertificateExpires
        exp_alerts:
          - exp_labels: { instance: expired, severity: warning }
            exp_annotations:
              summary: A certificate in use expires within 14 days, or has expired.
      - eval_time: 10m
        alertname: FerryMemoryNearLimit
        exp_alerts:
          - exp_labels: { instance: queue, severity: warning }
            exp_annotations:
              summary: Memory is above 90% of maxmemory, and writes will be refused at the limit.
