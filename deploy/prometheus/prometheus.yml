# Merge these into your Prometheus configuration. Set the service's address in both jobs.
# Put a key beside that configuration, and let Prometheus's user own it:
#
#   aca keys create prometheus --role reader > aca.key
rule_files:
  - aca-alerts.yml

scrape_configs:
  # Every monitor is found and scraped as soon as it is made.
  - job_name: aca-monitors
    scrape_interval: 15s
    http_sd_configs:
      - url: http://127.0.0.1:8000/v1/monitor-targets
        refresh_interval: 30s
        authorization: {type: Bearer, credentials_file: aca.key}
    authorization: {type: Bearer, credentials_file: aca.key}
    # An entity's own `instance` or `job` label must win over the target's.
    honor_labels: true

  - job_name: aca
    scrape_interval: 15s
    static_configs:
      - targets: ["127.0.0.1:8000"]
    authorization: {type: Bearer, credentials_file: aca.key}
