# Keep the three sizes equal. A source lies here with all that is made from it.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: vitrine-engine
spec:
  template:
    spec:
      containers:
        - name: engine
          resources:
            requests: { ephemeral-storage: 32Gi }
            limits: { ephemeral-storage: 32Gi }
      volumes:
        - name: scratch
          emptyDir: { sizeLimit: 32Gi }
