apiVersion: v1
kind: Namespace
metadata:
  name: vitrine
  labels:
    pod-security.kubernetes.io/enforce: restricted
    # Enforcement refuses pods, which nobody watches. This tells whoever applies their Deployment.
    pod-security.kubernetes.io/warn: restricted
