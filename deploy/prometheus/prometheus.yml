# The dashboard and the alerts rely on the job names.
global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files: [alerts.yml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  - job_name: sdcor-run
    static_configs:
      - targets: ["sdcor-run:9464"]

  - job_name: sdcor-notify
    static_configs:
      - targets: ["sdcor-notify:9464"]

  # The name gives one address for each replica.
  - job_name: sdcor-live
    dns_sd_configs:
      - names: [sdcor-live]
        type: A
        port: 9464
        refresh_interval: 5s
