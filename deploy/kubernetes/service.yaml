# Prometheus must scrape each pod by itself, so this Service is headless. It also lists pods that are
# not ready, because those are the ones that the alerts need to see.
apiVersion: v1
kind: Service
metadata:
  name: convoy
  labels:
    app.kubernetes.io/name: convoy
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: convoy
  ports:
    - { name: http, port: 9464, targetPort: http }
