# See docs/docker.md. Set the two passwords in .env before publishing Redis beyond loopback.
x-duesolve: &duesolve
  build: .
  init: true
  # Longer than the 25 seconds that a worker allows itself to finish the work in hand.
  stop_grace_period: 30s
  environment:
    DUESOLVE_REDIS_URL: redis://:${REDIS_PASSWORD:-duesolve}@redis:6379/0
    DUESOLVE_DATABASE_URL: postgresql://duesolve:${POSTGRES_PASSWORD:-duesolve}@postgres:5432/duesolve

services:
  redis:
    image: redis:7
    restart: unless-stopped
    command:
      - redis-server
      - --appendonly
      - "yes"
      - --maxmemory-policy
      - noeviction
      - --requirepass
      - ${REDIS_PASSWORD:-duesolve}
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:-duesolve}
    ports:
      - ${REDIS_BIND:-127.0.0.1}:${REDIS_PORT:-6379}:6379
    volumes:
      - redis:/data
    healthcheck:
      test: ["CMD-SHELL", "redis-cli -p 6379 ping | grep -q PONG"]
      interval: 5s
      retries: 24

  postgres:
    image: postgres:16
    restart: unless-stopped
    # A parallel VACUUM or index build needs more than Docker's 64 MB.
    shm_size: 256mb
    environment:
      POSTGRES_USER: duesolve
      POSTGRES_DB: duesolve
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-duesolve}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, since the image first runs a passing server on its Unix socket alone.
      test: ["CMD-SHELL", "pg_isready -h 127.0.0.1 -p 5432 -U duesolve"]
      interval: 5s
      retries: 24

  migrate:
    <<: *duesolve
    command: ["duesolve", "migrate"]
    depends_on:
      postgres: {condition: service_healthy}

  first-key:
    <<: *duesolve
    command: ["duesolve", "keys", "create", "first", "--write", "--if-none", "--output", "/data/first-key"]
    volumes:
      - data:/data
    depends_on:
      migrate: {condition: service_completed_successfully}

  worker:
    <<: *duesolve
    restart: unless-stopped
    command: ["duesolve", "worker"]
    deploy:
      replicas: ${WORKERS:-2}
    depends_on:
      redis: {condition: service_healthy}
      migrate: {condition: service_completed_successfully}
    healthcheck:
      # Status 1 tells of a long backlog, which is no fault of this container.
      test: ["CMD-SHELL", "duesolve status; test $$? -le 1"]
      interval: 30s
      timeout: 20s

  api:
    <<: *duesolve
    restart: unless-stopped
    command: ["duesolve", "api", "--host", "0.0.0.0", "--port", "8000"]
    ports:
      - ${API_BIND:-127.0.0.1}:${API_PORT:-8000}:8000
    volumes:
      - data:/data
    depends_on:
      first-key: {condition: service_completed_successfully}
    healthcheck:
      test: ["CMD-SHELL", "python -c \"import urllib.request as u; u.urlopen('http://127.0.0.1:8000/readyz')\""]
      interval: 10s
      start_period: 20s

volumes:
  data:
  postgres:
  redis:
