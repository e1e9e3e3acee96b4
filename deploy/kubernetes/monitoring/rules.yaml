# The rules of deploy/monitoring/alerts.yaml. Change both; a test holds them equal.
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: vitrine
spec:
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
        - alert: VitrinePresentationErrors
          expr: sum(rate(vitrine_presentation_request_duration_seconds_count{status="503"}[5m])) > 0.1
          for: 10m
          labels: { severity: critical }
          annotations: { summary: The presentation service cannot reach the database or the store. }
        # Not by status, since the API also answers 500 when a customer's source fails to ingest.
        - alert: VitrineInternalErrors
          expr: sum by (service) (increase(vitrine_internal_errors_total[15m])) > 0
          labels: { severity: warning }
          annotations: { summary: "The {{ $labels.service }} service has answered 500 through a fault of its own." }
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
          expr: sum(rate(vitrine_engine_failures_total{cause="platform", lane!~"chores|purges"}[10m])) > 0
          for: 20m
          labels: { severity: critical }
          annotations: { summary: "Ingests keep failing on the store, the database or scratch disk." }
        - alert: VitrineSweepsFailing
          expr: sum(rate(vitrine_engine_failures_total{cause="platform", lane="chores"}[10m])) > 0
          for: 30m
          labels: { severity: warning }
          annotations: { summary: "Sweeps or other chores keep failing, so deleted files stay in the store." }
        - alert: VitrinePurgesFailing
          expr: sum(rate(vitrine_engine_failures_total{cause="platform", lane="purges"}[10m])) > 0
          for: 20m
          labels: { severity: critical }
          annotations: { summary: "Purges keep failing, so the CDN still serves what was deleted or restricted." }
        - alert: VitrineBrokerUnreachable
          expr: sum(rate(vitrine_engine_broker_failures_total[5m])) > 0
          for: 10m
          labels: { severity: critical }
          annotations: { summary: "Engines cannot reach RabbitMQ, so they poll, and no new one becomes ready." }
        - alert: VitrineNoEngine
          expr: absent(vitrine_backlog_jobs)
          for: 5m
          labels: { severity: critical }
          annotations: { summary: No engine is reporting. }
