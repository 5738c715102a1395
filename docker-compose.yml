# export REDIS_PASSWORD=$(openssl rand -hex 24) GRIDSTEP_API_KEYS=$(openssl rand -hex 24)
# docker compose up --build --detach --scale worker=4

x-gridstep: &gridstep
  build: .
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  # Time for workers to store a checkpoint and hand their jobs back.
  stop_grace_period: 20s
  depends_on:
    redis:
      condition: service_healthy

x-store: &store
  GRIDSTEP_REDIS: redis://:${REDIS_PASSWORD:?set it to a secret of letters and digits}@redis:6379/0

services:
  gateway:
    <<: *gridstep
    command: [gridstep, serve, --workers, "0"]
    environment:
      <<: *store
      GRIDSTEP_HOST: 0.0.0.0
      GRIDSTEP_API_KEYS: ${GRIDSTEP_API_KEYS:?set it to one or more keys, separated by commas}
    ports:
      - ${GRIDSTEP_PUBLISH:-127.0.0.1:8000}:8000
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:8000/healthz')"]
      interval: 10s
      timeout: 5s
      start_period: 30s

  worker:
    <<: *gridstep
    command: [gridstep, worker, --workers, "1"]
    environment: *store
    healthcheck:
      test: [CMD, python, -m, worker.health]
      interval: 30s
      timeout: 10s
      start_period: 60s

  redis:
    image: redis:7.4-alpine
    user: redis
    restart: unless-stopped
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    command:
      - redis-server
      - --requirepass
      - ${REDIS_PASSWORD:?set it to a secret of letters and digits}
      - --dir
      - /data
      - --save
      - ""
      - --appendonly
      - "yes"
      - --appendfsync
      - always
      - --maxmemory
      - ${GRIDSTEP_STORE_BYTES:-4gb}
      - --maxmemory-policy
      - noeviction
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set it to a secret of letters and digits}
    volumes:
      - store:/data
    healthcheck:
      test: [CMD-SHELL, "redis-cli -p 6379 ping | grep -q PONG"]
      interval: 5s
      timeout: 3s
      start_period: 60s

volumes:
  store:
