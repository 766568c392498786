# `docker compose up` monitors a simulated farm. For your own turbines, see docs/stack.md:
# their settings go in .env and in a folder of yours, so this file needs no change.
name: windwatch

x-windwatch: &windwatch
  build: .
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-health: &health
  interval: 5s
  timeout: 4s
  retries: 12
  start_period: 20s

x-replay: &replay
  <<: *windwatch
  restart: unless-stopped
  volumes: ["demo:/demo:ro"]
  depends_on:
    worker: {condition: service_healthy}

x-worker-health: &worker-health
  <<: *health
  test:
    - CMD
    - python
    - -c
    - import urllib.request; urllib.request.urlopen("http://127.0.0.1:9108/readyz")

x-nats: &nats
  image: nats:2.15.1-alpine
  profiles: [cluster]
  command: [nats-server, -c, /etc/nats/windwatch.conf]
  restart: unless-stopped
  networks:
    default: {aliases: [nats]}
  healthcheck:
    <<: *health
    test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8222/healthz"]

services:
  mosquitto:
    image: eclipse-mosquitto:2.1.2-alpine
    command: [mosquitto, -c, /mosquitto/config/mosquitto.conf]
    restart: unless-stopped
    ports: ["127.0.0.1:1883:1883"]
    volumes:
      - ./deploy/mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - mosquitto:/mosquitto/data
    healthcheck:
      <<: *health
      test: [CMD, mosquitto_pub, -h, 127.0.0.1, -p, "1883", -q, "1", -t, health, -n]

  # Simulates the farm and fits its models, then ends.
  prepare:
    <<: *windwatch
    command:
      - sh
      - -ec
      - |
        windwatch simulate -o /demo --turbines 8
        sed 's/sim-/sim-cluster-/' /demo/scada.csv > /demo/cluster.csv
        windwatch fit /demo/healthy.csv -o /demo/scada.model --producing 'power>50' \
          --context wind_speed --context power --context rotor_speed --context ambient_temp
        windwatch power-curve fit /demo/healthy.csv -o /demo/power.model \
          --wind wind_speed --power power --temperature ambient_temp
        windwatch rul fit /demo/bearing-runs.csv -o /demo/bearing.model
        windwatch faults fit /demo/past.csv --labels /demo/past-faults.csv -o /demo/faults.model \
          --method svm --search 0 --persistence 6
    volumes: ["demo:/demo"]

  worker:
    <<: *windwatch
    command:
      - windwatch
      - monitor
      - --broker=${WINDWATCH_BROKER:-mqtt://mosquitto:1883}
      - --config=/farm/windwatch.toml
      - --state=/state
      - --host=0.0.0.0
      - --port=9108
    restart: unless-stopped
    ports: ["127.0.0.1:9108:9108"]
    environment:
      # The address in `ports`. While that is this machine alone, the page writes with no token.
      WINDWATCH_PUBLISHED_ON: 127.0.0.1
      # These are passed on if they are set, in the shell or in .env.
      WINDWATCH_HOSTS:
      WINDWATCH_TOKEN:
      WINDWATCH_PASSWORD:
    volumes:
      - ${WINDWATCH_FARM:-./farm}:/farm:ro
      - demo:/demo:ro
      - state:/state
    depends_on:
      mosquitto: {condition: service_healthy}
      prepare: {condition: service_completed_successfully}
    healthcheck: *worker-health

  replay:
    <<: *replay
    command:
      - windwatch
      - replay
      - /demo/scada.csv
      - --broker=mqtt://mosquitto:1883
      - --speed=3600
      - --loop

  replay-vibration:
    <<: *replay
    command:
      - windwatch
      - replay
      - /demo/vibration.csv
      - --source=vibration
      - --broker=mqtt://mosquitto:1883
      - --speed=3600
      - --loop

  # `docker compose --profile cluster up` adds a second simulated farm, on three NATS nodes and
  # three workers. See docs/cluster.md.
  nats-1:
    <<: *nats
    environment: {NODE: nats-1}
    ports: ["127.0.0.1:1884:1884"]
    volumes: ["./deploy/nats.conf:/etc/nats/windwatch.conf:ro", "nats-1:/nats"]

  nats-2:
    <<: *nats
    environment: {NODE: nats-2}
    ports: ["127.0.0.1:1885:1884"]
    volumes: ["./deploy/nats.conf:/etc/nats/windwatch.conf:ro", "nats-2:/nats"]

  nats-3:
    <<: *nats
    environment: {NODE: nats-3}
    ports: ["127.0.0.1:1886:1884"]
    volumes: ["./deploy/nats.conf:/etc/nats/windwatch.conf:ro", "nats-3:/nats"]

  cluster-worker:
    <<: *windwatch
    profiles: [cluster]
    deploy: {replicas: 3}
    command:
      - windwatch
      - monitor
      - --broker=nats://nats-1:4222,nats://nats-2:4222,nats://nats-3:4222
      - --config=/farm/windwatch.toml
      - --state=/state
      - --host=0.0.0.0
      - --port=9108
    restart: unless-stopped
    volumes:
      - ${WINDWATCH_FARM:-./farm}:/farm:ro
      - demo:/demo:ro
      - /state  # a volume of its own for each replica
    depends_on:
      nats-1: {condition: service_healthy}
      nats-2: {condition: service_healthy}
      nats-3: {condition: service_healthy}
      prepare: {condition: service_completed_successfully}
    healthcheck: *worker-health

  # Tells Prometheus where the replicas are. Were Prometheus to look them up itself, it would
  # also do so without this profile, and log each failure.
  cluster-discovery:
    <<: *windwatch
    profiles: [cluster]
    command: [python, /deploy/discover.py, "cluster-worker:9108", /targets/cluster.json]
    restart: unless-stopped
    volumes: ["./deploy:/deploy:ro", "targets:/targets"]

  cluster-replay:
    <<: *replay
    profiles: [cluster]
    command:
      - windwatch
      - replay
      - /demo/cluster.csv
      - --broker=mqtt://nats:1884
      - --speed=3600
      - --loop
    depends_on:
      cluster-worker: {condition: service_healthy}

  prometheus:
    image: prom/prometheus:v3.14.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=400d
      - --web.listen-address=0.0.0.0:9090
      - --web.external-url=http://127.0.0.1:9090
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./dashboards/prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
      - targets:/targets:ro
    depends_on:
      alertmanager: {condition: service_healthy}
    healthcheck:
      <<: *health
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9090/-/ready"]

  alertmanager:
    image: prom/alertmanager:v0.34.0
    # Alertmanager reads a single file, so your receivers are joined to the generated routing.
    entrypoint:
      - sh
      - -ec
      - |
        if [ -f /farm/receivers.yml ]; then
          sed '/^receivers:/,$$d' /etc/alertmanager/alertmanager.yml
          sed '/^---/d' /farm/receivers.yml
        else
          cat /etc/alertmanager/alertmanager.yml
        fi > /alertmanager/joined.yml
        exec "$$0" "$$@"
      - alertmanager
    command:
      - --config.file=/alertmanager/joined.yml
      - --storage.path=/alertmanager
      - --web.listen-address=0.0.0.0:9093
      - --web.external-url=http://127.0.0.1:9093
      - --cluster.listen-address=
    restart: unless-stopped
    ports: ["127.0.0.1:9093:9093"]
    volumes:
      - ./dashboards/alertmanager:/etc/alertmanager:ro
      - ${WINDWATCH_FARM:-./farm}:/farm:ro
      - alertmanager:/alertmanager
    depends_on:
      notifications: {condition: service_healthy}
    healthcheck:
      <<: *health
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9093/-/ready"]

  # Stands in for e-mail or a pager: `docker compose logs notifications` shows what was sent.
  notifications:
    <<: *windwatch
    command: [python, /deploy/webhook.py, "0.0.0.0:9095"]
    restart: unless-stopped
    volumes: ["./deploy:/deploy:ro"]
    healthcheck:
      <<: *health
      test:
        - CMD
        - python
        - -c
        - import urllib.request; urllib.request.urlopen("http://127.0.0.1:9095/")

  grafana:
    image: grafana/grafana:13.2.4
    restart: unless-stopped
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/fleet.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      # Or else each start replaces the image's Prometheus plugin with the newest one.
      GF_PLUGINS_PREINSTALL_AUTO_UPDATE: "false"
    volumes:
      - ./dashboards/grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./dashboards/grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./dashboards/grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    depends_on:
      prometheus: {condition: service_healthy}
    healthcheck:
      <<: *health
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]

volumes:
  alertmanager:
  demo:
  grafana:
  mosquitto:
  nats-1:
  nats-2:
  nats-3:
  prometheus:
  state:
  targets:  # in memory, so that no address outlives the stack
    driver_opts: {type: tmpfs, device: tmpfs}
