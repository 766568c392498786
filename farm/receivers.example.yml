# Who is notified. Copy this file to receivers.yml, beside your windwatch.toml, and then run
# `docker compose restart alertmanager`. It takes Alertmanager's `receivers`, `global` and
# `templates`. Both receivers must be here, even if one has nothing under its name.
receivers:
  # Every alert but a watch.
  - name: operators
    webhook_configs:
      - url: http://notifications:9095/
    # email_configs:
    #   - to: control-room@example.com
    #     from: windwatch@example.com
    #     smarthost: mail.example.com:587
    #     auth_username: windwatch
    #     auth_password_file: /farm/mail-password.txt

  # Slow drifts, which can wait for office hours. Give it a mailbox at most, and never a pager.
  - name: watches
