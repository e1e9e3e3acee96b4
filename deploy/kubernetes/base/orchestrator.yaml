apiVersion: apps/v1
kind: Deployment
metadata:
  name: vitrine-orchestrator
spec:
  strategy:
    rollingUpdate: { maxSurge: 1, maxUnavailable: 0 }
  # Longer than the preStop hook, so that old pods, with their connections, do not pile up.
  minReadySeconds: 15
  selector:
    matchLabels: { app.kubernetes.io/name: vitrine, app.kubernetes.io/component: orchestrator }
  template:
    metadata:
      labels: { app.kubernetes.io/name: vitrine, app.kubernetes.io/component: orchestrator }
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
            matchLabels: { app.kubernetes.io/name: vitrine, app.kubernetes.io/component: orchestrator }
      containers:
        - name: orchestrator
          image: vitrine
          command: [vitrine-orchestrator]
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          envFrom:
            - configMapRef: { name: vitrine-orchestrator }
            - configMapRef: { name: vitrine }
            - secretRef: { name: vitrine }
          env:
            - name: VITRINE_LIMITS__SCRATCH_MB
              valueFrom:
                resourceFieldRef: { resource: limits.ephemeral-storage, divisor: 1Mi }
          ports:
            - { name: http, containerPort: 8080 }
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
            requests: { cpu: "1", memory: 512Mi, ephemeral-storage: 20Gi }
            # Leaves room for one decoder at VITRINE_ORCHESTRATOR__DECODE_MEMORY_MB.
            limits: { memory: 3Gi, ephemeral-storage: 20Gi }
          volumeMounts:
            - { name: scratch, mountPath: /tmp }
            - { name: ca, mountPath: /etc/vitrine/ca, readOnly: true }
      volumes:
        - name: ca
          configMap: { name: vitrine-ca, optional: true }
        - name: scratch
          # The same as the container's ephemeral-storage.
          emptyDir: { sizeLimit: 20Gi }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: vitrine-orchestrator
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: vitrine, app.kubernetes.io/component: orchestrator }
---
apiVersion: v1
kind: Service
metadata:
  name: vitrine-orchestrator
spec:
  selector: { app.kubernetes.io/name: vitrine, app.kubernetes.io/component: orchestrator }
  ports:
    - { name: http, port: 80, targetPort: http }
