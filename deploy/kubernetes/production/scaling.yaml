# These maxima fit a default PostgreSQL, which has 97 connections to give. A process holds its pool
# and one to listen on, and a rollout adds one pod to each Deployment.
#
#   API               (2 + 1) pods x (4 + 1)   15
#   Presentation      (2 + 1) pods x (4 + 1)   15
#   Orchestrators     (5 + 1) pods x (3 + 1)   24
#   Engines           (4 + 1) pods x (5 + 1)   30
#   Draining engines        4 pods x 2          8
#   KEDA              1 for each trigger        2
#   The migration                               2
#                                              96
#
# Before you raise one, raise max_connections or put a pooler in front.
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: vitrine-orchestrator
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: Deployment, name: vitrine-orchestrator }
  minReplicas: 2
  maxReplicas: 5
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
    # KEDA connects from its own pod, where our CA file and our namespace's short host names are not.
    - { parameter: connection, name: vitrine, key: KEDA_DATABASE_URL }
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
  maxReplicaCount: 4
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
