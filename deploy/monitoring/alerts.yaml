# Prometheus rules. docs/operations.md says what to do about each.
groups:
  - name: vitrine
    rules:
      - alert: VitrinePublicErrors
        expr: >-
          sum(rate(vitrine_orchestrator_request_duration_seconds_count{status=~"5.."}[5m]))
          / sum(rate(vitrine_orchestrator_request_duration_seconds_count[5m])) > 0.01
        for: 10m
        labels: { severity: critical }
        annotations: { summary: More than 1% of public requests fail. }
      - alert: VitrineApiErrors
        expr: sum(rate(vitrine_api_request_duration_seconds_count{status="503"}[5m])) > 0.1
        for: 10m
        labels: { severity: critical }
        annotations: { summary: The API cannot reach the database or the store. }
      - alert: VitrineImagesSlow
        expr: >-
          histogram_quantile(0.95, sum by (le)
          (rate(vitrine_orchestrator_request_duration_seconds_bucket{route="image"}[5m]))) > 1
        for: 15m
        labels: { severity: warning }
        annotations: { summary: One image request in twenty takes over a second. }
      - alert: VitrineBacklogOld
        expr: >-
          max by (lane) (vitrine_backlog_oldest_seconds{lane=~"direct|priority"}) > 900
          or max by (lane) (vitrine_backlog_oldest_seconds) > 86400
        for: 10m
        labels: { severity: warning }
        annotations: { summary: "A job on the {{ $labels.lane }} lane has waited too long." }
      - alert: VitrinePlatformFaults
        expr: sum(rate(vitrine_engine_failures_total{cause="platform"}[10m])) > 0
        for: 20m
        labels: { severity: critical }
        annotations: { summary: "Ingests keep failing on the store, the database or scratch disk." }
      - alert: VitrineNoEngine
        expr: absent(vitrine_backlog_jobs)
        for: 5m
        labels: { severity: critical }
        annotations: { summary: No engine is reporting. }
