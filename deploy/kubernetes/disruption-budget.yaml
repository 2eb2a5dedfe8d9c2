apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: convoy
  labels:
    app.kubernetes.io/name: convoy
spec:
  maxUnavailable: 1
  # Pods that wait for the brokers must not block a node's drain.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: convoy
