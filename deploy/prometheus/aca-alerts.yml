groups:
  - name: aca-monitors
    rules:
      # About 1% of normal scrapes pass the threshold. `for` keeps those from paging anyone.
      - alert: AcaAnomaly
        expr: max by (monitor) (aca_monitor_score) > 1
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ $labels.monitor }} is abnormal (score {{ $value | printf "%.1f" }}), because of
            {{- $shares := printf "max by (variable) (aca_monitor_variable_share{monitor=%q})" $labels.monitor }}
            {{- range $i, $share := printf "sort_desc(topk(3, %s))" $shares | query }}
            {{- if or (eq $i 0) (ge (value $share) 0.1) }}{{ if $i }},{{ end }}
            {{ label "variable" $share }} ({{ value $share | humanizePercentage }})
            {{- end }}{{ end }}
          description: >-
            {{ $top := printf "topk(1, aca_monitor_variable_share{monitor=%q})" $labels.monitor }}
            {{- range printf "aca_monitor_variable_value and %s" $top | query }}
            {{- label "variable" . }} is {{ value . | humanize }}{{ end }}
            {{- range printf "aca_monitor_variable_expected and %s" $top | query }}, expected about
            {{ value . | humanize }}{{ end }}

      - alert: AcaMonitorDataMissing
        expr: max by (monitor) (aca_monitor_data_fresh) == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ $labels.monitor }} can't tell whether all is well: it lacks a model or current data.
            {{- range printf "topk(5, max by (variable) (aca_monitor_variable_missing{monitor=%q}) == 1)" $labels.monitor | query }}
            No value for {{ label "variable" . }}.
            {{- end }}

      - alert: AcaMonitorModelStale
        expr: max by (monitor) (aca_monitor_model_fresh) == 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.monitor }} has no model, or has missed a refit. Are workers running?"

      - alert: AcaMonitorRefitFailing
        expr: max by (monitor) (aca_monitor_refit_failed) == 1
        for: 15m
        labels:
          severity: info
        annotations:
          summary: >-
            {{ $labels.monitor }} can't refit. GET /v1/monitors/{{ $labels.monitor }} says why.

  - name: aca-service
    rules:
      - alert: AcaDown
        expr: up{job=~"aca|aca-monitors"} == 0 or aca_database_up == 0 or aca_broker_up == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "ACA Service at {{ $labels.instance }}, or its database or broker, doesn't answer."

      - alert: AcaJobsWaiting
        expr: max(aca_queue_oldest_seconds) > 600
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "A job has waited for {{ $value | humanizeDuration }}. Add or restart workers."
