apiVersion: apps/v1
kind: Deployment
metadata:
  name: vitrine-engine
spec:
  strategy:
    rollingUpdate: { maxSurge: 1, maxUnavailable: 0 }
  selector:
    matchLabels: { app.kubernetes.io/name: vitrine, app.kubernetes.io/component: engine }
  template:
    metadata:
      labels: { app.kubernetes.io/name: vitrine, app.kubernetes.io/component: engine }
    spec:
      serviceAccountName: vitrine
      # A minute more than VITRINE_ENGINE__GRACE_SECONDS, in which to hand back unfinished jobs.
      terminationGracePeriodSeconds: 14460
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
            matchLabels: { app.kubernetes.io/name: vitrine, app.kubernetes.io/component: engine }
      containers:
        - name: engine
          image: vitrine
          command: [vitrine-engine]
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          envFrom:
            - configMapRef: { name: vitrine-engine }
            - configMapRef: { name: vitrine }
            - secretRef: { name: vitrine }
          env:
            # A transcode cannot be resumed, so a pod that is told to go has four hours to finish.
            - { name: VITRINE_ENGINE__GRACE_SECONDS, value: "14400" }
            - name: VITRINE_LIMITS__SCRATCH_MB
              valueFrom:
                resourceFieldRef: { resource: limits.ephemeral-storage, divisor: 1Mi }
          ports:
            - { name: http, containerPort: 8083 }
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
          resources:
            requests: { cpu: "2", memory: 2Gi, ephemeral-storage: 32Gi }
            limits: { cpu: "4", memory: 8Gi, ephemeral-storage: 200Gi }
          volumeMounts:
            - { name: scratch, mountPath: /tmp }
            - { name: ca, mountPath: /etc/vitrine/ca, readOnly: true }
      volumes:
        - name: ca
          configMap: { name: vitrine-ca, optional: true }
        - name: scratch
          # The same as the container's limit. An overlay should bring the request up to it, or this
          # down to the request, since a node that runs short evicts pods that are over their requests.
          emptyDir: { sizeLimit: 200Gi }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: vitrine-engine
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: vitrine, app.kubernetes.io/component: engine }
