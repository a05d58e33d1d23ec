# An example in which every alert is also investigated. The service needs ACA_ALERT_SCOPE.
# Put a key beside this file, and let Alertmanager's user own it:
#
#   aca keys create alertmanager --role push > aca.key
route:
  receiver: on-call
  group_by: [alertname]
  routes:
    - receiver: aca
      group_wait: 5s
      group_interval: 30s
      continue: true
    # An alert that has matched a route no longer falls to the receiver above, so it is named again.
    - receiver: on-call

receivers:
  - name: aca
    webhook_configs:
      - url: http://127.0.0.1:8000/v1/investigations/alertmanager
        http_config: {authorization: {credentials_file: aca.key}}
  - name: on-call
    slack_configs:
      - api_url: http://127.0.0.1:5001/
        channel: "#on-call"
        title_link: "{{ with index .Alerts 0 }}http://127.0.0.1:8000/#/alert?fingerprint={{ .Fingerprint }}&started={{ .StartsAt.Unix }}{{ end }}"
