# Nothing reaches a pod but what these allow. Label the namespaces of the Ingress controller and of
# Prometheus as they say. Egress is open, since origins can be anywhere; Vitrine's own rule keeps
# customers' URLs off private addresses.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: vitrine-metrics
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: vitrine }
  policyTypes: [Ingress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels: { vitrine/scrapes: "true" }
      ports:
        - port: metrics
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: vitrine-http
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: vitrine }
    matchExpressions:
      - { key: app.kubernetes.io/component, operator: In, values: [api, orchestrator, presentation] }
  policyTypes: [Ingress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels: { vitrine/ingress: "true" }
      ports:
        - port: http
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: vitrine-portal
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: vitrine, app.kubernetes.io/component: presentation }
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: { app.kubernetes.io/name: vitrine, app.kubernetes.io/component: api }
      ports:
        - port: http
