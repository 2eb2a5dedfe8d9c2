# Headless, and with pods that are not ready: Prometheus must scrape each pod, those above all.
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
