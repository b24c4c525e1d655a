# A Prometheus rule file. The chart wraps it in a PrometheusRule, and a plain Prometheus can load it as it is.
# Each alert has a runbook, under its name, in docs/monitoring.md.
groups:
  - name: larder
    rules:
      - alert: LarderUnderReplicated
        expr: max by (namespace, dataset) (larder_dataset_partitions{state="under_replicated"}) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: A dataset has fewer copies than it asks for.
          description: >-
            {{ $value }} partitions of {{ $labels.namespace }}/{{ $labels.dataset }} lack a copy, and repair has not
            caught up.

      - alert: LarderDataLost
        expr: max by (namespace, dataset) (larder_dataset_reason{reason="DataLost"}) == 1
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: Written data has no copy left.
          description: >-
            No executor and no checkpoint has some of what was written to {{ $labels.namespace }}/{{ $labels.dataset }},
            and Larder cannot make it again.

      - alert: LarderDatasetStalled
        expr: |
          max by (namespace, dataset) (larder_dataset_condition{condition="Stalled"}) == 1
            unless on (namespace, dataset) larder_dataset_reason{reason="DataLost"}
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: A dataset needs a person.
          description: Run "larder describe {{ $labels.dataset }} -n {{ $labels.namespace }}" for the cause.

      - alert: LarderExecutorDown
        expr: |
          max by (namespace, cluster) (larder_cluster_executors{state="desired"})
            - max by (namespace, cluster) (larder_cluster_executors{state="ready"}) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: A CacheCluster is short of executors.
          description: '{{ $labels.namespace }}/{{ $labels.cluster }} has {{ $value }} fewer ready than it asks for.'

      - alert: LarderNoOperatorLeader
        expr: absent(larder_operator_leader == 1)
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: No Larder operator is leading.
          description: Reads go on, but changes wait, statuses are stale, and the alerts that rest on them are blind.

      - alert: LarderDiskNearlyFull
        expr: max by (namespace, pod) (larder_storage_fullness_ratio{tier="disk"}) > 0.9
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: An executor's disk tier is nearly full.
          description: >-
            The disk tier of {{ $labels.namespace }}/{{ $labels.pod }} is {{ $value | humanizePercentage }} full.

      # One burst of evictions leaves the window before the alert is due, so only a steady stream fires it.
      - alert: LarderEvictionChurn
        expr: |
          sum by (namespace, dataset) (increase(larder_evictions_total[15m]))
            > max by (namespace, dataset) (larder_dataset_partitions{state="total"}) / 4
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: A dataset is evicted over and over.
          description: >-
            {{ $labels.namespace }}/{{ $labels.dataset }} loses more than a quarter of its partitions every 15 minutes.

      # Damage found as an executor starts is in a series' first sample, where increase() cannot see it.
      - alert: LarderCorruptBlocks
        expr: |
          sum by (namespace, dataset, pod) (
            (larder_corrupt_blocks_total unless larder_corrupt_blocks_total offset 1h)
              or increase(larder_corrupt_blocks_total[1h])
          ) > 0
        labels: { severity: warning }
        annotations:
          summary: Cached blocks failed their checksum.
          description: >-
            {{ $labels.pod }} found damaged blocks of {{ $labels.namespace }}/{{ $labels.dataset }} in the last hour.
            They were not served.

      - alert: LarderSourceFailing
        expr: sum by (namespace, dataset) (increase(larder_errors_total{kind="source"}[10m])) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: A dataset's source keeps failing.
          description: >-
            Requests to the source of {{ $labels.namespace }}/{{ $labels.dataset }} fail. What is cached is still
            served.
