# Scheduled runs on one machine: see docs/reference/operations.md.
#   echo "POSTGRES_PASSWORD=$(openssl rand -hex 16)" > .env
#   docker compose up --build --detach --scale dask-worker=4
# Ports are published on 127.0.0.1 only, because a Dask scheduler runs any code that is sent to it.
name: considerset

x-environment: &environment
  DO_NOT_TRACK: "1"
  PREFECT_SERVER_ANALYTICS_ENABLED: "false"
  PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY: "false"
  PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS: "false"
  PREFECT_API_URL: http://prefect-server:4200/api

x-service: &service
  build: .
  init: true
  restart: unless-stopped
  environment: *environment
  volumes:
    - ./conf:/app/conf:ro
    - ${CONSIDERSET_DATA:-./data}:/app/data:ro
    - runs:/app/runs

x-healthcheck: &healthcheck
  interval: 10s
  timeout: 10s
  retries: 6
  start_period: 90s

services:
  postgres:
    image: postgres:15
    restart: unless-stopped
    command: [postgres, -p, "5432", -c, listen_addresses=0.0.0.0]
    environment:
      POSTGRES_USER: prefect
      POSTGRES_DB: prefect
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?put POSTGRES_PASSWORD in .env}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      <<: *healthcheck
      test: [CMD, pg_isready, -h, 127.0.0.1, -p, "5432", -U, prefect]

  prefect-server:
    <<: *service
    command: [prefect, server, start, --host, 0.0.0.0, --port, "4200"]
    environment:
      <<: *environment
      PREFECT_SERVER_DATABASE_DRIVER: postgresql+asyncpg
      PREFECT_SERVER_DATABASE_HOST: postgres
      PREFECT_SERVER_DATABASE_PORT: "5432"
      PREFECT_SERVER_DATABASE_USER: prefect
      PREFECT_SERVER_DATABASE_NAME: prefect
      PREFECT_SERVER_DATABASE_PASSWORD: ${POSTGRES_PASSWORD:?put POSTGRES_PASSWORD in .env}
      PREFECT_SERVER_CORS_ALLOWED_ORIGINS: http://127.0.0.1:4200,http://localhost:4200
      PREFECT_SERVER_CSRF_PROTECTION_ENABLED: "true"
      PREFECT_SERVER_UI_API_URL: /api
      PREFECT_SERVER_UI_STATIC_DIRECTORY: /app/ui
    volumes: []
    ports:
      - 127.0.0.1:4200:4200
    depends_on:
      postgres: {condition: service_healthy}
    healthcheck:
      <<: *healthcheck
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:4200/api/health')"]

  prefect-worker:
    <<: *service
    command: [prefect, worker, start, --pool, considerset, --type, process, --limit, "1", --with-healthcheck]
    environment:
      <<: *environment
      PREFECT_WORKER_WEBSERVER_HOST: 127.0.0.1
      PREFECT_WORKER_WEBSERVER_PORT: "8080"
    depends_on:
      prefect-server: {condition: service_healthy}
      dask-worker: {condition: service_healthy}
    healthcheck:
      <<: *healthcheck
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/health')"]

  register:
    <<: *service
    restart: on-failure:3
    command: [prefect, --no-prompt, deploy, --all]
    environment:
      <<: *environment
      CONSIDERSET_CONFIG: ${CONSIDERSET_CONFIG:-conf/scheduled.yaml}
    depends_on:
      prefect-worker: {condition: service_healthy}  # it creates the work pool

  dask-scheduler:
    <<: *service
    command: [dask, scheduler, --host, 0.0.0.0, --port, "8786", --dashboard-address, "127.0.0.1:8787"]
    volumes: []
    ports:
      - 127.0.0.1:8786:8786
    healthcheck:
      <<: *healthcheck
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8787/health')"]

  dask-worker:
    <<: *service
    command: [dask, worker, "tcp://dask-scheduler:8786", --nthreads, "1", --dashboard-address, "127.0.0.1:8790",
              --memory-limit, "${CONSIDERSET_WORKER_MEMORY:-2GB}"]
    deploy:
      replicas: 2
    depends_on:
      dask-scheduler: {condition: service_healthy}
    healthcheck:
      <<: *healthcheck
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8790/health')"]

volumes:
  postgres:
  runs:
