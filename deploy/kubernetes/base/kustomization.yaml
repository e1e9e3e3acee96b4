# Every pod also reads a Secret named vitrine, which docs/deployment.md describes.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - api.yaml
  - engine.yaml
  - orchestrator.yaml
  - presentation.yaml
  - network.yaml
  - service-account.yaml
configMapGenerator:
  - name: vitrine
    literals:
      - VITRINE_API__LISTEN=0.0.0.0:8081
      - VITRINE_ENGINE__LISTEN=0.0.0.0:8083
      - VITRINE_ORCHESTRATOR__LISTEN=0.0.0.0:8080
      - VITRINE_PRESENTATION__LISTEN=0.0.0.0:8082
      - VITRINE_PRESENTATION__INTERNAL_URL=http://vitrine-presentation
      - VITRINE_DATABASE__MIGRATE=false
      - VITRINE_TELEMETRY__JSON_LOGS=true
      - VITRINE_TELEMETRY__METRICS_LISTEN=0.0.0.0:9090
      # To trust a private CA too, create the ConfigMap vitrine-ca with its certificate as ca.crt.
      - SSL_CERT_FILE=/etc/vitrine/ca/ca.crt
  # Each service's own settings. Where the map above has the same name, that one wins.
  # production/scaling.yaml adds up the pools.
  - name: vitrine-api
    literals:
      - VITRINE_DATABASE__POOL_SIZE=4
  - name: vitrine-engine
    literals:
      - VITRINE_DATABASE__POOL_SIZE=5
  - name: vitrine-orchestrator
    literals:
      - VITRINE_DATABASE__POOL_SIZE=3
  - name: vitrine-presentation
    literals:
      - VITRINE_DATABASE__POOL_SIZE=4
