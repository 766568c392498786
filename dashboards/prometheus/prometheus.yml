global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - rules.yml

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  - job_name: windwatch
    static_configs:
      - targets: ["worker:9108"]
  # Only the cluster profile writes a file here: see deploy/discover.py.
  - job_name: windwatch-cluster
    file_sd_configs:
      - files: [/targets/*.json]
        refresh_interval: 5s
