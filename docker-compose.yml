# Copy docker/env.example to .env and fill it in, then: docker compose up --build
name: podium

x-podium: &podium
  build:
    context: .
    dockerfile: docker/Dockerfile
  init: true
  restart: unless-stopped
  environment:
    DATABASE_URL: postgresql://podium:${POSTGRES_PASSWORD:?set it in .env}@postgres:5432/podium
    REDIS_URL: redis://:${REDIS_PASSWORD:?set it in .env}@redis:6379/0
    PODIUM_SECRET_KEY: ${PODIUM_SECRET_KEY:?set it in .env}
    # These are passed on only if they are set.
    PODIUM_ALLOWED_HOSTS:
    PODIUM_TRUSTED_ORIGINS:
    PODIUM_HTTPS:
    PODIUM_PROXIES:
    PODIUM_PUBLIC_READ:
    PODIUM_WEB_PROCESSES:
    PODIUM_WORKER_PROCESSES:
    PODIUM_MAX_UPLOAD_MB:
    PODIUM_UPLOAD_READING_S:
    PODIUM_API_REQUESTS_PER_MINUTE:
    PODIUM_RUN_LEASE_S:
    PODIUM_RUN_TIME_LIMIT_S:
    PODIUM_SITE_URL:
    PODIUM_EMAIL_HOST:
    PODIUM_EMAIL_PORT:
    PODIUM_EMAIL_USER:
    PODIUM_EMAIL_PASSWORD:
    PODIUM_EMAIL_STARTTLS:
    PODIUM_EMAIL_FROM:
    PODIUM_ARCHIVES:  # A path within the container, such as /config/archives.toml
    PODIUM_FETCH_INTERVAL_S:
    PODIUM_COMPILE_AT_START:
    PODIUM_WEBHOOK_URL:
    PODIUM_WEBHOOK_SECRET:
    PODIUM_OIDC_ISSUER:
    PODIUM_OIDC_CLIENT_ID:
    PODIUM_OIDC_CLIENT_SECRET:
    PODIUM_OIDC_ROLE:
    PODIUM_OIDC_ALGORITHM:
    PODIUM_ARCHIVE_MIRROR:
    PODIUM_S3_BUCKET:
    PODIUM_S3_ENDPOINT_URL:
    AWS_ACCESS_KEY_ID:
    AWS_SECRET_ACCESS_KEY:
    AWS_DEFAULT_REGION:
  volumes:
    - files:/data
    - ./docker/config:/config:ro
  depends_on:
    setup:
      condition: service_completed_successfully
    redis:
      condition: service_healthy

x-patience: &patience
  interval: 30s
  timeout: 20s
  start_period: 60s

services:
  # Applies the migrations. On the first start its log has the administrator's password.
  setup:
    <<: *podium
    command: [podium, manage, prepare]
    restart: "no"
    depends_on:
      postgres:
        condition: service_healthy

  # For `docker compose run --rm manage COMMAND`. It does not start `setup`, so that a restore
  # finds the database empty.
  manage:
    <<: *podium
    profiles: [tools]
    entrypoint: [podium, manage]
    command: [help]
    restart: "no"
    volumes:
      - files:/data
      - ./docker/config:/config:ro
      - ${PODIUM_BACKUPS:-./backups}:/backups
    depends_on:
      postgres:
        condition: service_healthy

  web:
    <<: *podium
    command: [podium, serve, web, --bind, "0.0.0.0:8000"]
    stop_grace_period: 40s
    ports:
      - "127.0.0.1:${PODIUM_PORT:-8000}:8000"
    healthcheck:
      <<: *patience
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:8000/healthz')"]

  worker:
    <<: *podium
    command: [podium, serve, worker]
    stop_grace_period: 2m
    healthcheck:
      <<: *patience
      test: [CMD, podium, manage, check_service, worker]

  scheduler:
    <<: *podium
    command: [podium, serve, scheduler]
    healthcheck:
      <<: *patience
      test: [CMD, podium, manage, check_service, scheduler]

  postgres:
    image: postgres:18
    restart: unless-stopped
    environment:
      POSTGRES_USER: podium
      POSTGRES_DB: podium
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes:
      - database:/var/lib/postgresql
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, podium]
      interval: 5s
      retries: 12

  # It keeps nothing on disk: the database knows every run.
  redis:
    image: redis:8
    restart: unless-stopped
    user: redis
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set it in .env}
    command: [sh, -c, 'exec redis-server --save "" --requirepass "$$REDISCLI_AUTH"']
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep PONG]
      interval: 5s
      retries: 12

volumes:
  database:
  files:
