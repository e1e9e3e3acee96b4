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
      # The largest source must fit nine tenths of each scratch volume: the API's, an orchestrator's
      # beside its cache, and an engine's three times over, for what is made from it.
      - VITRINE_ORIGINS__MAX_SIZE_MB=8192
      - VITRINE_ORCHESTRATOR__SOURCE_CACHE_MB=6144
