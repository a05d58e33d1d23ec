# For `promtool test rules`: what a live test would need minutes for.
rule_files: [../../deploy/prometheus/aca-alerts.yml]

tests:
  - name: An incident fires at once, with its own host's plain numbers, and outlives a failed scrape
    interval: 1m
    input_series:
      - {series: 'aca_monitor_incident_open{monitor="m", host="a"}', values: 0 1 stale 1 0}
      - {series: 'aca_monitor_incident_peak_score{monitor="m", host="a"}', values: _ 6 stale 6 stale}
      - {series: 'aca_monitor_incident_share{monitor="m", host="a", variable="cpu"}', values: 0.7x4}
      - {series: 'aca_monitor_incident_share{monitor="m", host="a", variable="rps"}', values: 0.25x4}
      - {series: 'aca_monitor_incident_share{monitor="m", host="a", variable="io"}', values: 0.05x4}
      - {series: 'aca_monitor_variable_share{monitor="m", host="a", variable="cpu"}', values: 0.6x4}
      - {series: 'aca_monitor_variable_value{monitor="m", host="a", variable="cpu"}', values: 0.82x4}
      - {series: 'aca_monitor_variable_expected{monitor="m", host="a", variable="cpu"}', values: 12345x4}
      - {series: 'aca_monitor_incident_open{monitor="m", host="b"}', values: 0x4}
      - {series: 'aca_monitor_score{monitor="m", host="b"}', values: 2x4}
      - {series: 'aca_monitor_time_aware{monitor="m", host="b"}', values: 1x4}
      - {series: 'aca_monitor_variable_share{monitor="m", host="b", variable="io"}', values: 1x4}
    alert_rule_test:
      - alertname: AcaAnomaly
        eval_time: 1m
        exp_alerts: &host_a
          - exp_labels: {monitor: m, host: a, severity: warning}
            exp_annotations:
              summary: m is abnormal (score 6.0), because of cpu (70%), rps (25%)
              description: cpu is 0.82, expected about 12345
      - {alertname: AcaAnomaly, eval_time: 2m, exp_alerts: *host_a}
      - {alertname: AcaAnomaly, eval_time: 4m, exp_alerts: []}

  - name: A new fault is one more alert, which ends with its incident and is not the next one's
    interval: 1m
    input_series:
      - {series: 'aca_monitor_incident_open{monitor="m"}', values: 1 1 stale 0 1}
      - {series: 'aca_monitor_incident_peak_score{monitor="m"}', values: 6 6 stale _ 2}
      - {series: 'aca_monitor_incident_start_timestamp_seconds{monitor="m"}', values: 0 0 stale _ 240}
      - {series: 'aca_monitor_incident_page_timestamp_seconds{monitor="m", incident_page="2"}', values: _ 60 stale}
      - {series: 'aca_monitor_incident_share{monitor="m", variable="cpu"}', values: 1x4}
      - {series: 'aca_monitor_variable_value{monitor="m", variable="cpu"}', values: 9x4}
      - {series: 'aca_monitor_variable_upper{monitor="m", variable="cpu"}', values: 5x4}
      - {series: 'aca_monitor_variable_value{monitor="m", variable="io"}', values: 1x4}
      - {series: 'aca_monitor_variable_lower{monitor="m", variable="io"}', values: 3x4}
      - {series: 'aca_notifications_failing{receiver="alertmanager"}', values: 0x4}
    alert_rule_test:
      - alertname: AcaAnomaly
        eval_time: 1m
        exp_alerts: &both_pages
          - exp_labels: {monitor: m, severity: warning, sent_as: AcaIncident}
            exp_annotations: {summary: "m is abnormal (score 6.0), because of cpu (100%)", description: ""}
          - exp_labels: {monitor: m, severity: warning, sent_as: AcaIncident, incident_page: "2"}
            exp_annotations:
              summary: "m is abnormal (score 6.0), because of cpu (100%). It has got worse; out of band now: cpu, io"
              description: ""
      - {alertname: AcaAnomaly, eval_time: 2m, exp_alerts: *both_pages}
      - {alertname: AcaAnomaly, eval_time: 3m, exp_alerts: []}
    promql_expr_test:
      - expr: count by (incident_page) (ALERTS{alertname="AcaAnomaly"})
        eval_time: 4m
        exp_samples: [{labels: "{}", value: 1}]

  - name: A monitor that is not yet time-aware fires on a score that stays high
    interval: 1m
    input_series:
      - {series: 'aca_monitor_time_aware{monitor="old"}', values: 0x5}
      - {series: 'aca_monitor_score{monitor="old"}', values: 3 0.5 3 3 3 3}
      - {series: 'aca_monitor_variable_share{monitor="old", variable="cpu"}', values: 1x5}
    alert_rule_test:
      - {alertname: AcaAnomaly, eval_time: 0m, exp_alerts: []}
      - {alertname: AcaAnomaly, eval_time: 2m, exp_alerts: []}
      - alertname: AcaAnomaly
        eval_time: 5m
        exp_alerts:
          - exp_labels: {monitor: old, severity: warning}
            exp_annotations:
              summary: old is abnormal (score 3.0), because of cpu (100%)
              description: ""

  - name: An incident is marked as sent while deliveries work, also through a failed scrape
    interval: 1m
    input_series:
      - {series: 'aca_monitor_incident_open{monitor="m"}', values: 1 1 stale 1x20}
      - {series: 'aca_monitor_incident_peak_score{monitor="m"}', values: 6 6 stale 6x20}
      - {series: 'aca_monitor_time_aware{monitor="m"}', values: 1 1 stale 1x20}
      - {series: 'aca_notifications_failing{receiver="alertmanager"}', values: 0 1 stale 0 1x19}
      - {series: 'aca_notifications_failing{receiver="webhook"}', values: 0x23}
      - {series: 'aca_monitor_time_aware{monitor="old"}', values: 0x23}
      - {series: 'aca_monitor_score{monitor="old"}', values: 3x23}
    promql_expr_test:
      - expr: count by (monitor, sent_as) (ALERTS{alertname="AcaAnomaly"})
        eval_time: 2m
        exp_samples:
          - {labels: '{monitor="m", sent_as="AcaIncident"}', value: 1}
          - {labels: '{monitor="old"}', value: 1}
      - expr: count by (sent_as) (ALERTS{alertname="AcaAnomaly", monitor="m"})
        eval_time: 15m
        exp_samples: [{labels: "{}", value: 1}]

  - name: Staleness and failing notifications
    interval: 1m
    input_series:
      - {series: 'aca_monitor_evaluation_fresh{monitor="m"}', values: 0x6}
      - {series: 'aca_notifications_failing{receiver="webhook"}', values: 2x6}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 6m
        exp_samples:
          - {labels: '{alertname="AcaMonitorNotEvaluated"}', value: 1}
          - {labels: '{alertname="AcaNotificationsFailing"}', value: 1}

  - name: A situation stands for its incidents, outlives a failed scrape, and ends at once
    interval: 1m
    input_series:
      - {series: 'aca_monitor_incident_open{monitor="m", host="a"}', values: 1 1 stale 1 0}
      - {series: 'aca_monitor_incident_peak_score{monitor="m", host="a"}', values: 6 6 stale 6 stale}
      - {series: 'aca_monitor_situations_open{monitor="m"}', values: 0 1 stale 1 0}
      - {series: 'aca_monitor_situation_info{monitor="m", situation="s", explanation="cpu is up"}', values: _ 1 stale 1 stale}
      - {series: 'aca_monitor_situation_page_timestamp_seconds{monitor="m", situation="s", severity="warning"}', values: _ 60 stale 60 stale}
    alert_rule_test:
      - {alertname: AcaAnomaly, eval_time: 1m, exp_alerts: []}
      - {alertname: AcaAnomaly, eval_time: 2m, exp_alerts: []}
      - alertname: AcaSituation
        eval_time: 1m
        exp_alerts:
          - exp_labels: {monitor: m, situation: s, severity: warning}
            exp_annotations: {summary: "m: cpu is up"}
      - alertname: AcaSituation
        eval_time: 2m
        exp_alerts:
          - exp_labels: {monitor: m, situation: s, severity: warning}
            exp_annotations: {summary: "m: a situation is open"}
      - {alertname: AcaSituation, eval_time: 4m, exp_alerts: []}

  - name: A situation that the service sends itself is not sent twice
    interval: 1m
    input_series:
      - {series: 'aca_notifications_failing{receiver="alertmanager"}', values: 0x2}
      - {series: 'aca_monitor_situation_page_timestamp_seconds{monitor="m", situation="s"}', values: 60x2}
    alert_rule_test:
      - {alertname: AcaSituation, eval_time: 1m, exp_alerts: []}

  - name: Missing data is marked as sent only where the service notifies of it, and can
    interval: 1m
    input_series:
      - {series: 'aca_monitor_data_fresh{monitor="m", host="a"}', values: 0x30}
      - {series: 'aca_monitor_silence_notifies{monitor="m", host="a"}', values: 1x30}
      - {series: 'aca_monitor_data_fresh{monitor="m", host="b"}', values: 0x30}
      - {series: 'aca_monitor_silence_notifies{monitor="m", host="b"}', values: 0x30}
      - {series: 'aca_monitor_data_fresh{monitor="m", host="c"}', values: 0x30}
      - {series: 'aca_monitor_silence_notifies{monitor="m", host="c"}', values: 1x30}
      - {series: 'aca_monitor_in_maintenance{monitor="m", host="c"}', values: 1x30}
      - {series: 'aca_notifications_failing{receiver="alertmanager"}', values: 0x9 1x20}
    alert_rule_test:
      - alertname: AcaMonitorDataMissing
        eval_time: 6m
        exp_alerts:
          - exp_labels: {monitor: m, host: a, severity: warning, sent_as: AcaSilence}
            exp_annotations: &lacking
              summary: "m can't tell whether all is well: it lacks a model or current data."
          - {exp_labels: {monitor: m, host: b, severity: warning}, exp_annotations: *lacking}
      - alertname: AcaMonitorDataMissing
        eval_time: 26m
        exp_alerts:
          - {exp_labels: {monitor: m, host: a, severity: warning}, exp_annotations: *lacking}
          - {exp_labels: {monitor: m, host: b, severity: warning}, exp_annotations: *lacking}
