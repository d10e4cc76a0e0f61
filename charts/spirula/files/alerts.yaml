groups:
  - name: spirula
    rules:
      - alert: SpirulaStoreDown
        expr: max by (cluster) (spirula_store_up) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The store of cluster {{ $labels.cluster }} does not answer.
      - alert: SpirulaPoolAlmostFull
        expr: max by (cluster, pool) (spirula_pool_used_bytes / (spirula_pool_used_bytes + spirula_pool_available_bytes)) > 0.85
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Pool {{ $labels.pool }} of cluster {{ $labels.cluster }} is over 85% full.
          description: "`spirula volumes` shows what deleted volumes hold, and `spirula volumes purge` frees it."
      - alert: SpirulaBackgroundWorkFailing
        expr: sum by (cluster, task) (increase(spirula_background_failures_total[5m])) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: The controller's {{ $labels.task }} in cluster {{ $labels.cluster }} has been failing for half an hour.
      - alert: SpirulaVolumeErrors
        expr: sum by (volume) (increase(spirula_volume_io_errors_total[10m])) > 0
        labels: {severity: critical}
        annotations:
          summary: I/O fails on volume {{ $labels.volume }}.
      - alert: SpirulaCallsFailing
        expr: sum by (method) (rate(spirula_csi_call_seconds_count{code!="OK"}[10m])) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: CSI {{ $labels.method }} calls have been failing for half an hour.
      - alert: SpirulaBlockPoolUnwell
        expr: spirula_blockpool_condition{type=~"Ready|Healthy"} == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: BlockPool {{ $labels.pool }} is not {{ $labels.type }}.
      - alert: SpirulaScrubFoundFaults
        expr: max by (cluster, pool, kind) (spirula_scrub_findings{kind!~"healed|leftover"}) > 0
        labels: {severity: critical}
        annotations:
          summary: The last scrub of pool {{ $labels.pool }} of cluster {{ $labels.cluster }} found faults of kind {{ $labels.kind }}.
      - alert: SpirulaScrubHealedDamage
        expr: max by (cluster, pool) (spirula_scrub_findings{kind="healed"}) > 0
        labels: {severity: warning}
        annotations:
          summary: Pool {{ $labels.pool }} had damaged blocks, which were healed. Its disk may be failing.
      - alert: SpirulaScrubOverdue
        expr: time() - max by (cluster, pool) (spirula_scrub_due_seconds) > 14 * 86400
        labels: {severity: warning}
        annotations:
          summary: The scrub of pool {{ $labels.pool }} of cluster {{ $labels.cluster }} is two weeks overdue.
      - alert: SpirulaCertificateExpiring
        expr: spirula_store_certificate_expiry_seconds - time() < 30 * 86400
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: The operator has not renewed the embedded store's certificate.
      - alert: SpirulaOperatorDown
        expr: absent(spirula_operator_leader == 1)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No replica of the operator works, so mirroring has stopped and the status of each resource is stale.
      - alert: SpirulaMirrorLagging
        expr: max by (site, pool, image) (spirula_mirror_lag_seconds) > 300
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The copy of {{ $labels.image }} on site {{ $labels.site }} is over five minutes behind.
      - alert: SpirulaMirrorLeaderless
        expr: max by (site, pool) (spirula_mirror_leader) == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: No mirror daemon that is scraped leads pool {{ $labels.pool }} of site {{ $labels.site }}.
      - alert: SpirulaVolumeMirrorUnwell
        expr: max by (volumemirror) (spirula_mirror_volume_healthy) == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: VolumeMirror {{ $labels.volumemirror }} lacks its role, or its copy is overdue, stopped or stale.
