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
  - job_name: sdcor-monitor
    static_configs:
      - targets: ["sdcor-monitor:9464"]

  # A name gives one address for each replica, and none for a service that is not deployed.
  - job_name: sdcor-run
    dns_sd_configs:
      - {names: [sdcor-run], type: A, port: 9464, refresh_interval: 5s}

  - job_name: sdcor-live
    dns_sd_configs:
      - {names: [sdcor-live], type: A, port: 9464, refresh_interval: 5s}

  - job_name: sdcor-notify
    dns_sd_configs:
      - {names: [sdcor-notify], type: A, port: 9464, refresh_interval: 5s}
