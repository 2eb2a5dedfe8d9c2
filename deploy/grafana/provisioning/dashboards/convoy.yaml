apiVersion: 1
providers:
  - name: convoy
    type: file
    options:
      path: /etc/grafana/dashboards
