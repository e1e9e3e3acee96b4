# Bind this to a cloud role to reach the bucket by web identity, without keys.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: vitrine
