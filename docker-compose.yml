# The distributed mode. docs/operations.md has the three commands that start it.
name: aca

x-aca: &aca
  build: .
  init: true
  # Every setting in .env reaches every process. The optional file needs Compose 2.24.
  env_file:
    - path: .env
      required: false
  environment:
    ACA_DATABASE_URL: postgresql://aca:${POSTGRES_PASSWORD:?set it in .env}@postgres:5432/aca
    ACA_BROKER_URL: redis://:${REDIS_PASSWORD:?set it in .env}@redis:6379/0
    # These may also come from the shell.
    ACA_PROMETHEUS_URL: ${ACA_PROMETHEUS_URL:-}
    ACA_PROMETHEUS_USERNAME: ${ACA_PROMETHEUS_USERNAME:-}
    ACA_PROMETHEUS_PASSWORD: ${ACA_PROMETHEUS_PASSWORD:-}
    ACA_PROMETHEUS_TOKEN: ${ACA_PROMETHEUS_TOKEN:-}

x-after-migration: &after-migration
  migrate:
    condition: service_completed_successfully
  redis:
    condition: service_healthy

services:
  api:
    <<: *aca
    command: [aca, serve, --host, 0.0.0.0, --port, "8000"]
    # For admin.key.
    volumes:
      - api:/var/lib/aca
    ports:
      - ${ACA_PUBLISH:-127.0.0.1:8000}:8000
    depends_on: *after-migration
    restart: unless-stopped
    stop_grace_period: 30s

  worker:
    <<: *aca
    command: [aca, worker]
    deploy:
      replicas: 2
    depends_on: *after-migration
    # The image's check is of the API.
    healthcheck:
      disable: true
    restart: unless-stopped
    # Time to finish the job in hand. One that is cut short goes to another worker.
    stop_grace_period: 2m

  migrate:
    <<: *aca
    command: [aca, migrate]
    healthcheck:
      disable: true
    depends_on:
      postgres:
        condition: service_healthy

  postgres:
    image: postgres:15-bookworm
    environment:
      POSTGRES_USER: aca
      POSTGRES_DB: aca
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --port, "5432", --username, aca]
      interval: 5s
      retries: 12
    restart: unless-stopped

  redis:
    image: redis:7-bookworm
    command: [redis-server, --requirepass, "${REDIS_PASSWORD:?set it in .env}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set it in .env}
    volumes:
      - redis:/data
    healthcheck:
      test: [CMD, redis-cli, -e, -p, "6379", ping]
      interval: 5s
      retries: 12
    restart: unless-stopped

volumes:
  api:
  postgres:
  redis:
