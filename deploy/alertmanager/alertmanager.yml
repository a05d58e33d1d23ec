# An example. Put your own pager or chat in the receiver.
route:
  receiver: on-call
  # When many hosts break at once, that is one notification. A new fault in an open incident has
  # the label incident_page, and so a group of its own, which a pager takes for a new page. So
  # has each situation, and each silence.
  group_by: [alertname, monitor, incident_page, situation, silence]
  group_wait: 30s
  group_interval: 5m
  routes:
    # The service has sent this incident itself, as AcaIncident. An inhibit rule would not do:
    # AcaIncident resolves first, which leaves AcaAnomaly free to page.
    - matchers: [alertname = AcaAnomaly, sent_as = AcaIncident]
      receiver: nobody
    # The same for data that has stopped, in a monitor with notify_silence.
    - matchers: [alertname = AcaMonitorDataMissing, sent_as = AcaSilence]
      receiver: nobody

receivers:
  - name: on-call
    webhook_configs:
      - url: http://127.0.0.1:5001/
        send_resolved: true
  - name: nobody

inhibit_rules:
  # A monitor that is not evaluated lacks data for every entity.
  - source_matchers: [alertname = AcaMonitorNotEvaluated]
    target_matchers: [alertname = AcaMonitorDataMissing]
    equal: [monitor]
