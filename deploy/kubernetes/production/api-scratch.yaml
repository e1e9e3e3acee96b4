# Keep the three sizes equal. Uploads pass through this volume.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: vitrine-api
spec:
  template:
    spec:
      containers:
        - name: api
          resources:
            requests: { ephemeral-storage: 10Gi }
            limits: { ephemeral-storage: 10Gi }
      volumes:
        - name: scratch
          emptyDir: { sizeLimit: 10Gi }
