# For a Prometheus inside the cluster: the headless Service's name has an address for each pod.
rule_files: [alerts.yml]

scrape_configs:
  - job_name: convoy
    scrape_interval: 15s
    dns_sd_configs:
      # SERVICE.NAMESPACE.svc.cluster.local
      - names: [convoy.default.svc.cluster.local]
        type: A
        port: 9464
