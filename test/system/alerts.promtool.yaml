# For `promtool test rules`. Each case has series that must fire beside series that must not. One sample a minute.
rule_files: [../../charts/larder/monitoring/alerts.yaml]
tests:
  - name: under-replication fires when it lasts, and not for a repair that finishes
    interval: 1m
    input_series:
      - series: larder_dataset_partitions{namespace="a", dataset="stuck", state="under_replicated", pod="op-1"}
        values: 3x20
      - series: larder_dataset_partitions{namespace="a", dataset="stuck", state="under_replicated", pod="op-2"}
        values: 3x20
      - series: larder_dataset_partitions{namespace="a", dataset="repaired", state="under_replicated"}
        values: 9x5 0x15
      - series: larder_dataset_partitions{namespace="a", dataset="repaired", state="total"}
        values: 12x20
    alert_rule_test:
      - { eval_time: 9m, alertname: LarderUnderReplicated, exp_alerts: [] }
      - eval_time: 11m
        alertname: LarderUnderReplicated
        exp_alerts:
          - exp_labels: { severity: warning, namespace: a, dataset: stuck }
            exp_annotations:
              summary: A dataset has fewer copies than it asks for.
              description: 3 partitions of a/stuck lack a copy, and repair has not caught up.

  - name: a stalled dataset fires until it is mended, and other conditions do not
    interval: 1m
    input_series:
      - series: larder_dataset_condition{namespace="a", dataset="bad", condition="Stalled"}
        values: 1x10 0x5
      - series: larder_dataset_condition{namespace="a", dataset="good", condition="Stalled"}
        values: 0x15
      - series: larder_dataset_condition{namespace="a", dataset="good", condition="Ready"}
        values: 1x15
    alert_rule_test:
      - eval_time: 6m
        alertname: LarderDatasetStalled
        exp_alerts:
          - exp_labels: { severity: warning, namespace: a, dataset: bad }
            exp_annotations:
              summary: A dataset needs a person.
              description: Run "larder describe bad -n a" for the cause.
      - { eval_time: 12m, alertname: LarderDatasetStalled, exp_alerts: [] }

  - name: lost data fires one alert until it is written again, and a restart or an unwritten dataset fires none
    interval: 1m
    input_series:
      - { series: 'larder_dataset_reason{namespace="a", dataset="lost", reason="DataLost"}', values: 1x10 stale }
      - { series: 'larder_dataset_condition{namespace="a", dataset="lost", condition="Stalled"}', values: 1x10 0x5 }
      - { series: 'larder_dataset_reason{namespace="a", dataset="restarted", reason="DataLost"}', values: _x2 1 stale }
      - { series: 'larder_dataset_reason{namespace="a", dataset="new", reason="NotWritten"}', values: 1x15 }
      - { series: 'larder_dataset_condition{namespace="a", dataset="new", condition="Ready"}', values: 0x15 }
      - { series: 'larder_dataset_condition{namespace="a", dataset="new", condition="Stalled"}', values: 0x15 }
    alert_rule_test:
      - { eval_time: 1m, alertname: LarderDataLost, exp_alerts: [] }
      - eval_time: 2m
        alertname: LarderDataLost
        exp_alerts:
          - exp_labels: { severity: critical, namespace: a, dataset: lost }
            exp_annotations:
              summary: Written data has no copy left.
              description: >-
                No executor and no checkpoint has some of what was written to a/lost, and Larder cannot make it again.
      - { eval_time: 9m, alertname: LarderDatasetStalled, exp_alerts: [] }
      - { eval_time: 12m, alertname: LarderDataLost, exp_alerts: [] }

  - name: a missing executor fires, and a restart or a scale-in does not
    interval: 1m
    input_series:
      - { series: 'larder_cluster_executors{namespace="a", cluster="down", state="desired"}', values: 3x15 }
      - { series: 'larder_cluster_executors{namespace="a", cluster="down", state="ready"}', values: 2x15 }
      - { series: 'larder_cluster_executors{namespace="a", cluster="restarted", state="desired"}', values: 3x15 }
      - { series: 'larder_cluster_executors{namespace="a", cluster="restarted", state="ready"}', values: 2x2 3x13 }
      - { series: 'larder_cluster_executors{namespace="a", cluster="draining", state="desired"}', values: 2x15 }
      - { series: 'larder_cluster_executors{namespace="a", cluster="draining", state="ready"}', values: 3x15 }
    alert_rule_test:
      - { eval_time: 9m, alertname: LarderExecutorDown, exp_alerts: [] }
      - eval_time: 11m
        alertname: LarderExecutorDown
        exp_alerts:
          - exp_labels: { severity: warning, namespace: a, cluster: down }
            exp_annotations:
              summary: A CacheCluster is short of executors.
              description: a/down has 1 fewer ready than it asks for.

  - name: no leader fires whether the pods are followers or gone, and a handover does not
    interval: 1m
    input_series:
      - { series: 'larder_operator_leader{pod="op-1"}', values: 1x4 0x25 stale }
      - { series: 'larder_operator_leader{pod="op-2"}', values: 0x5 1x8 0x15 stale }
    alert_rule_test:
      - { eval_time: 12m, alertname: LarderNoOperatorLeader, exp_alerts: [] }
      - eval_time: 22m
        alertname: LarderNoOperatorLeader
        exp_alerts: &noLeader
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: No Larder operator is leading.
              description: Reads go on, but changes wait, statuses are stale, and the alerts that rest on them are blind.
      - { eval_time: 45m, alertname: LarderNoOperatorLeader, exp_alerts: *noLeader }

  - name: a full disk tier fires, and a full memory tier does not
    interval: 1m
    input_series:
      - { series: 'larder_storage_fullness_ratio{namespace="a", pod="full-0", tier="disk"}', values: 0.95x20 }
      - { series: 'larder_storage_fullness_ratio{namespace="a", pod="roomy-0", tier="disk"}', values: 0.85x20 }
      - { series: 'larder_storage_fullness_ratio{namespace="a", pod="roomy-0", tier="memory"}', values: 1x20 }
    alert_rule_test:
      - { eval_time: 14m, alertname: LarderDiskNearlyFull, exp_alerts: [] }
      - eval_time: 16m
        alertname: LarderDiskNearlyFull
        exp_alerts:
          - exp_labels: { severity: warning, namespace: a, pod: full-0 }
            exp_annotations:
              summary: An executor's disk tier is nearly full.
              description: The disk tier of a/full-0 is 95% full.

  - name: steady evictions fire, and one burst or a trickle does not
    interval: 1m
    input_series:
      - { series: 'larder_evictions_total{namespace="a", dataset="churn", tier="memory"}', values: 0+10x60 }
      - { series: 'larder_evictions_total{namespace="a", dataset="burst", tier="memory"}', values: 0 0 300x58 }
      - { series: 'larder_evictions_total{namespace="a", dataset="trickle", tier="memory"}', values: 0+1x60 }
      - { series: 'larder_dataset_partitions{namespace="a", dataset="churn", state="total"}', values: 100x60 }
      - { series: 'larder_dataset_partitions{namespace="a", dataset="burst", state="total"}', values: 100x60 }
      - { series: 'larder_dataset_partitions{namespace="a", dataset="trickle", state="total"}', values: 100x60 }
    alert_rule_test:
      - { eval_time: 25m, alertname: LarderEvictionChurn, exp_alerts: [] }
      - eval_time: 40m
        alertname: LarderEvictionChurn
        exp_alerts:
          - exp_labels: { severity: warning, namespace: a, dataset: churn }
            exp_annotations:
              summary: A dataset is evicted over and over.
              description: a/churn loses more than a quarter of its partitions every 15 minutes.

  - name: a corrupt block fires for an hour, also one that was found before the first scrape
    interval: 1m
    input_series:
      - { series: 'larder_corrupt_blocks_total{namespace="a", dataset="sound", pod="e-0"}', values: 0x160 }
      - { series: 'larder_corrupt_blocks_total{namespace="a", dataset="rotting", pod="e-0"}', values: 0x80 1x80 }
      - { series: 'larder_corrupt_blocks_total{namespace="a", dataset="torn", pod="e-1"}', values: _x80 2x80 }
    alert_rule_test:
      - { eval_time: 70m, alertname: LarderCorruptBlocks, exp_alerts: [] }
      - eval_time: 90m
        alertname: LarderCorruptBlocks
        exp_alerts:
          - exp_labels: { severity: warning, namespace: a, dataset: rotting, pod: e-0 }
            exp_annotations:
              summary: Cached blocks failed their checksum.
              description: e-0 found damaged blocks of a/rotting in the last hour. They were not served.
          - exp_labels: { severity: warning, namespace: a, dataset: torn, pod: e-1 }
            exp_annotations:
              summary: Cached blocks failed their checksum.
              description: e-1 found damaged blocks of a/torn in the last hour. They were not served.
      - { eval_time: 150m, alertname: LarderCorruptBlocks, exp_alerts: [] }

  - name: a source that keeps failing fires, and a blip or another kind of error does not
    interval: 1m
    input_series:
      - { series: 'larder_errors_total{namespace="a", dataset="down", kind="source"}', values: 0+2x30 }
      - { series: 'larder_errors_total{namespace="a", dataset="blip", kind="source"}', values: 0 5 9x28 }
      - { series: 'larder_errors_total{namespace="a", dataset="blip", kind="denied"}', values: 0+2x30 }
    alert_rule_test:
      - { eval_time: 10m, alertname: LarderSourceFailing, exp_alerts: [] }
      - eval_time: 18m
        alertname: LarderSourceFailing
        exp_alerts:
          - exp_labels: { severity: warning, namespace: a, dataset: down }
            exp_annotations:
              summary: A dataset's source keeps failing.
              description: Requests to the source of a/down fail. What is cached is still served.
