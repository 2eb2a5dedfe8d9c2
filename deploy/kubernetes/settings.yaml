apiVersion: v1
kind: ConfigMap
metadata:
  name: convoy
  labels:
    app.kubernetes.io/name: convoy
data:
  # config/convoy.toml explains the keys. Pods read this once, when they start.
  convoy.toml: |
    distance = "80m"
    min_duration = "3min"

    brokers = "kafka:9092"
    group = "convoy"
    input_topic = "positions"
    journey_topic = "journeys"
    output_topic = "convoys"
    dead_letter_topic = "positions-rejected"

    log_format = "json"

    # These limits fit the memory that the Deployment asks for, so raise both together.
    # See "Sizing" in docs/daemon.md.
    threads = 2
    max_objects = 150_000
    max_buffered_reports = 3_000_000

    # The files come from the Secret convoy-kafka, if there is one.
    [kafka]
    # security.protocol = "SASL_SSL"
    # ssl.ca.location = "/run/secrets/kafka/ca.pem"
    # sasl.mechanism = "SCRAM-SHA-512"
    # sasl.username = "convoy"
    # sasl.password = "@file:/run/secrets/kafka/password"
