# Pods and not Services, since engines have no Service, and are scraped while they drain.
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: vitrine
spec:
  selector:
    matchLabels: { app.kubernetes.io/name: vitrine }
  podMetricsEndpoints:
    - { port: metrics, interval: 30s }
