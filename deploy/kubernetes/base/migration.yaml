apiVersion: batch/v1
kind: Job
metadata:
  name: vitrine-migrate
spec:
  # A Job cannot be changed, so it goes when it is done and the next apply makes it again.
  ttlSecondsAfterFinished: 60
  backoffLimit: 6
  template:
    metadata:
      labels: { app.kubernetes.io/name: vitrine, app.kubernetes.io/component: migration }
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      containers:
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
            requests: { cpu: 100m, memory: 64Mi }
            limits: { memory: 256Mi }
