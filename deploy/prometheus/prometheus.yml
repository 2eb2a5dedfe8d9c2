# For the Compose stack. Elsewhere, list every instance of one --group as the targets of one job.
global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: convoy
    static_configs:
      - targets: ["convoy:9464"]
