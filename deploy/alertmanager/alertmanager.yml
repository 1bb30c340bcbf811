# Alerts show at http://localhost:9093. To be told of them, give the receiver a channel.
route:
  receiver: people
  group_by: [alertname, job]
  routes:
    # An incident may be over by the time that its epoch is scored, and then fires for only two
    # seconds. Alertmanager tells of it only if it starts a group of its own, with no wait.
    - matchers: ['alertname="SdcorIncident"']
      group_by: ["..."]
      group_wait: 0s
      group_interval: 30s

receivers:
  - name: people
    # slack_configs:
    #   - api_url_file: /run/secrets/slack
    #     channel: "#alarms"
    #     text: "{{ .CommonAnnotations.summary }}"
    #     send_resolved: true
