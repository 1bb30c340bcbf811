apiVersion: 1
providers:
  - name: sdcor-stream
    type: file
    options:
      path: /etc/grafana/dashboards
