apiVersion: apps/v1
kind: Deployment
metadata:
  name: vitrine-api
spec:
  replicas: 2
  strategy:
    rollingUpdate: { maxSurge: 1, maxUnavailable: 0 }
  # Longer than the preStop hook, so that old pods, with their connections, do not pile up.
  minReadySeconds: 15
  selector:
    matchLabels: { app.kubernetes.io/name: vitrine, app.kubernetes.io/component: api }
  template:
    metadata:
      labels: { app.kubernetes.io/name: vitrine, app.kubernetes.io/component: api }
    spec:
      serviceAccountName: vitrine
      terminationGracePeriodSeconds: 40
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: vitrine, app.kubernetes.io/component: api }
      # New pods of the other services are not ready until this has brought the schema up to date.
      initContainers:
        - name: migrate
          image: vitrine
          command: [vitrine, migrate]
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          envFrom:
            - configMapRef: { name: vitrine }
            - secretRef: { name: vitrine }
          resources:
            requests: { cpu: 100m, memory: 64Mi, ephemeral-storage: 128Mi }
            limits: { memory: 256Mi, ephemeral-storage: 128Mi }
          volumeMounts:
            - { name: ca, mountPath: /etc/vitrine/ca, readOnly: true }
      containers:
        - name: api
          image: vitrine
          command: [vitrine-api]
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          envFrom:
            - configMapRef: { name: vitrine-api }
            - configMapRef: { name: vitrine }
            - secretRef: { name: vitrine }
          env:
            - name: VITRINE_LIMITS__SCRATCH_MB
              valueFrom:
                resourceFieldRef: { resource: limits.ephemeral-storage, divisor: 1Mi }
          ports:
            - { name: http, containerPort: 8081 }
            - { name: metrics, containerPort: 9090 }
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            failureThreshold: 75
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            timeoutSeconds: 3
          # The Ingress learns that the pod is going before the pod stops listening.
          lifecycle:
            preStop:
              exec: { command: [sleep, "10"] }
          resources:
            requests: { cpu: "250m", memory: 256Mi, ephemeral-storage: 10Gi }
            limits: { memory: 1Gi, ephemeral-storage: 120Gi }
          volumeMounts:
            - { name: scratch, mountPath: /tmp }
            - { name: ca, mountPath: /etc/vitrine/ca, readOnly: true }
      volumes:
        - name: ca
          configMap: { name: vitrine-ca, optional: true }
        - name: scratch
          # The same as the container's limit. An overlay should bring the request up to it, or this
          # down to the request, since a node that runs short evicts pods that are over their requests.
          emptyDir: { sizeLimit: 120Gi }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: vitrine-api
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: vitrine, app.kubernetes.io/component: api }
---
apiVersion: v1
kind: Service
metadata:
  name: vitrine-api
spec:
  selector: { app.kubernetes.io/name: vitrine, app.kubernetes.io/component: api }
  ports:
    - { name: http, port: 80, targetPort: http }
