# The controller must stream request bodies of any size, and wait ten minutes for an answer.
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: vitrine
spec:
  tls:
    - hosts: [api.example.org, images.example.org, iiif.example.org]
      secretName: vitrine-tls
  rules:
    - host: api.example.org
      http:
        paths:
          - path: /
            pathType: Prefix
            backend:
              service: { name: vitrine-api, port: { name: http } }
    - host: images.example.org
      http:
        paths:
          - path: /
            pathType: Prefix
            backend:
              service: { name: vitrine-orchestrator, port: { name: http } }
    - host: iiif.example.org
      http:
        paths:
          - path: /
            pathType: Prefix
            backend:
              service: { name: vitrine-presentation, port: { name: http } }
