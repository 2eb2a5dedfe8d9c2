# State lives in Kafka, so the pods need neither a volume nor a stable name.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: convoy
  labels:
    app.kubernetes.io/name: convoy
spec:
  # One pod is active and one stands by. With scope = "partition", they share the partitions.
  replicas: 2
  # A new pod checks its access rights and the saved state before it is ready, so bad settings
  # stop the rollout while the old pods still run.
  strategy:
    rollingUpdate: { maxSurge: 1, maxUnavailable: 0 }
  minReadySeconds: 10
  selector:
    matchLabels:
      app.kubernetes.io/name: convoy
  template:
    metadata:
      labels:
        app.kubernetes.io/name: convoy
    spec:
      automountServiceAccountToken: false
      # Service links would add CONVOY_* variables, and the daemon reads such variables as settings.
      enableServiceLinks: false
      # A clean stop may take 23 s.
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: convoy
      containers:
        - name: convoy
          # Build deploy/Dockerfile, push it to your registry, and name it here.
          image: registry.example/convoy:0.1.0
          args: [run, --config, /etc/convoy/convoy.toml]
          ports:
            - { name: http, containerPort: 9464 }
          # /healthz stays 200 during a broker outage or a restore, because a restart would not help.
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 3
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 5
            timeoutSeconds: 5
          # There is no CPU limit, because it would slow a restore, which is when the CPU is needed.
          resources:
            requests: { cpu: 250m, memory: 1Gi }
            limits: { memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          # If the daemon refuses to start, this shows the reason in `kubectl describe pod`.
          terminationMessagePolicy: FallbackToLogsOnError
          volumeMounts:
            - { name: settings, mountPath: /etc/convoy, readOnly: true }
            - { name: kafka, mountPath: /run/secrets/kafka, readOnly: true }
      volumes:
        - name: settings
          configMap: { name: convoy }
        - name: kafka
          secret: { secretName: convoy-kafka, optional: true, defaultMode: 0440 }
