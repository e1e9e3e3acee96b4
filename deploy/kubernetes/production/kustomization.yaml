# Copy this folder, and put in your image, hosts, bucket and the network of your Ingress pods.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: vitrine
resources:
  - namespace.yaml
  - ingress.yaml
  - scaling.yaml
  - ../base
patches:
  - path: api-scratch.yaml
  - path: engine-scratch.yaml
images:
  - name: vitrine
    newName: registry.example.org/vitrine
    newTag: 0.1.0
configMapGenerator:
  - name: vitrine
    behavior: merge
    literals:
      - VITRINE_API__PUBLIC_URL=https://api.example.org
      - VITRINE_ORCHESTRATOR__PUBLIC_URL=https://images.example.org
      - VITRINE_PRESENTATION__PUBLIC_URL=https://iiif.example.org
      - VITRINE_PROXY__TRUSTED_NETWORKS=10.0.0.0/8
      - VITRINE_STORAGE__URL=s3://example-bucket/vitrine
      - VITRINE_STORAGE__REGION=eu-west-1
      - VITRINE_ORCHESTRATOR__RENDER_THREADS=2
      - VITRINE_ORCHESTRATOR__RENDERS_PER_MINUTE=600
      # The largest source must fit nine tenths of each scratch volume: the API's, an orchestrator's
      # beside its cache, and an engine's three times over, for what is made from it.
      - VITRINE_ORIGINS__MAX_SIZE_MB=8192
      # A source that is larger than this cache would be fetched again for every render.
      - VITRINE_ORCHESTRATOR__SOURCE_CACHE_MB=8192
