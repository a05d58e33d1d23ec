groups:
  - name: aca-monitors
    rules:
      # The service decides when an incident opens and closes, so there is no `for`.
      # last_over_time keeps a failed scrape from resolving it. The second half is for a monitor
      # whose model is not yet time-aware, and so has no incidents. While the service reaches
      # Alertmanager itself, an incident gets the label `sent_as`, by which a route can drop it.
      # Each later page of an incident is one more alert, with the label `incident_page`.
      - alert: AcaAnomaly
        expr: >-
          ((last_over_time(aca_monitor_incident_peak_score[5m])
            or last_over_time(aca_monitor_incident_peak_score[5m])
              + ignoring (incident_page) group_right () 0 * (
                last_over_time(aca_monitor_incident_page_timestamp_seconds[5m])
                  > ignoring (incident_page) group_left ()
                last_over_time(aca_monitor_incident_start_timestamp_seconds[5m])))
            * on () group_left (sent_as) (
              label_replace(
                group(min_over_time(aca_notifications_failing{receiver=~"alertmanager.*"}[10m]) == 0),
                "sent_as", "AcaIncident", "", "")
              or on () vector(1))
            and ignoring (sent_as, incident_page) last_over_time(aca_monitor_incident_open[5m]) == 1
          or min_over_time(aca_monitor_score[2m]) > 1
            and aca_monitor_score offset 2m
            and aca_monitor_time_aware == 0)
          unless on (monitor) last_over_time(aca_monitor_situations_open[5m])
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ $entity := "" }}{{ range $name, $text := $labels }}{{ if not (eq $name "__name__" "sent_as" "incident_page") }}
            {{- $entity = printf "%s%s=%q," $entity $name $text }}{{ end }}{{ end }}
            {{- $shares := or (printf "sort_desc(aca_monitor_incident_share{%s})" $entity | query)
            (printf "sort_desc(topk(3, aca_monitor_variable_share{%s}))" $entity | query) }}
            {{- $labels.monitor }} is abnormal (score {{ $value | printf "%.1f" }})
            {{- range $i, $share := $shares }}{{ if or (eq $i 0) (ge (value $share) 0.1) }},
            {{ if not $i }}because of {{ end }}
            {{- label "variable" $share }} ({{ value $share | humanizePercentage }})
            {{- end }}{{ end }}
            {{- if $labels.incident_page }}. It has got worse
            {{- $outside := printf "aca_monitor_variable_value{%s} > aca_monitor_variable_upper or aca_monitor_variable_value{%s} < aca_monitor_variable_lower" $entity $entity }}
            {{- range $i, $each := $outside | query | sortByLabel "variable" }}
            {{- if $i }},{{ else }}; out of band now:{{ end }} {{ label "variable" $each }}
            {{- end }}{{ end }}
          description: >-
            {{ define "plain" }}{{ if or (ge . 100.0) (le . -100.0) }}{{ printf "%.0f" . }}
            {{- else }}{{ printf "%.3g" . }}{{ end }}{{ end }}
            {{- $entity := "" }}{{ range $name, $text := $labels }}{{ if not (eq $name "__name__" "sent_as" "incident_page") }}
            {{- $entity = printf "%s%s=%q," $entity $name $text }}{{ end }}{{ end }}
            {{- $top := printf "topk(1, aca_monitor_variable_share{%s})" $entity }}
            {{- range printf "aca_monitor_variable_value and %s" $top | query }}
            {{- label "variable" . }} is {{ template "plain" (value .) }}{{ end }}
            {{- range printf "aca_monitor_variable_expected and %s" $top | query }}, expected about
            {{ template "plain" (value .) }}{{ end }}

      # A monitor that pages for situations has this in place of AcaAnomaly. Each page is an alert,
      # and brings its own severity. While the service reaches Alertmanager itself, it sends an
      # alert of this name, so the rule stands back.
      - alert: AcaSituation
        expr: >-
          (aca_monitor_situation_page_timestamp_seconds
            or last_over_time(aca_monitor_situation_page_timestamp_seconds[5m])
              unless on (monitor) aca_monitor_situations_open)
          unless on () min_over_time(aca_notifications_failing{receiver=~"alertmanager.*"}[10m]) == 0
        annotations:
          summary: >-
            {{ $labels.monitor }}:
            {{ with printf "aca_monitor_situation_info{situation=%q}" $labels.situation | query }}
            {{- label "explanation" (first .) }}{{ else }}a situation is open{{ end }}

      # It has the label `sent_as` where the service tells Alertmanager of the silence itself.
      - alert: AcaMonitorDataMissing
        expr: >-
          (label_replace(
              aca_monitor_data_fresh == 0 and aca_monitor_silence_notifies == 1
                and on () min_over_time(aca_notifications_failing{receiver=~"alertmanager.*"}[10m]) == 0,
              "sent_as", "AcaSilence", "", "")
            or ignoring (sent_as) aca_monitor_data_fresh == 0)
          unless ignoring (sent_as) aca_monitor_in_maintenance == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ $entity := "" }}{{ range $name, $text := $labels }}{{ if not (eq $name "__name__" "sent_as") }}
            {{- $entity = printf "%s%s=%q," $entity $name $text }}{{ end }}{{ end }}
            {{- $labels.monitor }} can't tell whether all is well: it lacks a model or current data.
            {{- range printf "topk(5, aca_monitor_variable_missing{%s} == 1)" $entity | query }}
            No value for {{ label "variable" . }}.
            {{- end }}

      - alert: AcaMonitorNotEvaluated
        expr: max by (monitor) (aca_monitor_evaluation_fresh) == 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: >-
            {{ $labels.monitor }} is not being evaluated, so its state is stale.
            `aca monitors show {{ $labels.monitor }}` says why.

      - alert: AcaMonitorModelStale
        expr: >-
          max by (monitor) (aca_monitor_model_fresh) == 0
            unless min by (monitor) (aca_monitor_learning) == 1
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
            {{ $labels.monitor }} can't refit. `aca monitors show {{ $labels.monitor }}` says why.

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

      - alert: AcaNotificationsFailing
        expr: max by (receiver) (aca_notifications_failing) > 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "Incidents don't reach the {{ $labels.receiver }}. The service's log says why."
