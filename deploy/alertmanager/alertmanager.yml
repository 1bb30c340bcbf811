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
      # Labels to route on include severity, kind, field, group_FIELD and kept_FIELD:
      # routes:
      #   - matchers: ['severity="critical"']
      #     receiver: pager

receivers:
  - name: people
    # slack_configs:
    #   - api_url_file: /run/secrets/slack
    #     channel: "#alarms"
    #     # Names come from the records, and unescaped they could mention the whole channel.
    #     title: "{{ .Status }}: {{ .CommonLabels.severity }}"
    #     fallback: "{{ .Status }}: {{ .CommonLabels.severity }}"
    #     text: '{{ .CommonAnnotations.summary | reReplaceAll "&" "&amp;" | reReplaceAll "<" "&lt;" }}'
    #     send_resolved: true
