# For a Prometheus inside the cluster. The headless Service's DNS name resolves to every pod's address.
rule_files: [alerts.yml]

scrape_configs:
  - job_name: convoy
    scrape_interval: 15s
    dns_sd_configs:
      # SERVICE.NAMESPACE.svc.cluster.local
      - names: [convoy.default.svc.cluster.local]
        type: A
        port: 9464
