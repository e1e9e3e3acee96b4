# For a cluster with the Prometheus Operator. Apply this after the overlay, and label Prometheus's
# namespace vitrine/scrapes=true, or the NetworkPolicy keeps it out. If your Prometheus picks
# monitors and rules by a label, add that label to both files.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: vitrine
resources:
  - pod-monitor.yaml
  - rules.yaml
