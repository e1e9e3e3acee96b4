apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: vitrine-orchestrator
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: Deployment, name: vitrine-orchestrator }
  minReplicas: 2
  maxReplicas: 20
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: { type: Utilization, averageUtilization: 70 }
---
apiVersion: keda.sh/v1alpha1
kind: TriggerAuthentication
metadata:
  name: vitrine-database
spec:
  secretTargetRef:
    - { parameter: connection, name: vitrine, key: VITRINE_DATABASE__URL }
---
# The backlog is in PostgreSQL. RabbitMQ holds only a few offers at a time, so its queues say nothing.
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: vitrine-engine
spec:
  scaleTargetRef: { name: vitrine-engine }
  # Engines also relay jobs, call webhooks and delete old blobs.
  minReplicaCount: 1
  maxReplicaCount: 30
  triggers:
    - type: postgresql
      authenticationRef: { name: vitrine-database }
      metadata:
        query: SELECT count(*) FROM jobs WHERE lane IN ('direct', 'priority', 'standard')
        targetQueryValue: "500"
    - type: postgresql
      authenticationRef: { name: vitrine-database }
      metadata:
        query: SELECT count(*) FROM jobs WHERE lane = 'av'
        targetQueryValue: "2"
