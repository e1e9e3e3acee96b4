# The controller must stream request bodies of any size, and wait ten minutes for an answer.
# The annotations say so as ingress-nginx spells it. For another controller, put in its own.
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: vitrine
  annotations:
    # Vitrine sets its own limits on bodies.
    nginx.ingress.kubernetes.io/proxy-body-size: "0"
    nginx.ingress.kubernetes.io/proxy-request-buffering: "off"
    nginx.ingress.kubernetes.io/proxy-buffering: "off"
    # A minute more than an upload waits for its ingest.
    nginx.ingress.kubernetes.io/proxy-read-timeout: "660"
    nginx.ingress.kubernetes.io/proxy-send-timeout: "660"
spec:
  ingressClassName: nginx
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
