# Triarch on PostgreSQL. Make the two secrets once, keep .env with your backups, and start:
#
#   (umask 077; printf 'POSTGRES_PASSWORD=%s\nTRIARCH_SECRET_KEY=%s\nTRIARCH_ADMIN_PASSWORD=\n' \
#     "$(openssl rand -hex 16)" "$(openssl rand -hex 32)" >.env)
#   docker compose up --detach
services:
  triarch:
    build: .
    restart: unless-stopped
    stop_grace_period: 30s
    ports:
      - "127.0.0.1:5000:5000"
    environment:
      TRIARCH_DATABASE_URL: postgres://triarch@postgres/triarch
      PGPASSWORD: ${POSTGRES_PASSWORD:?see the top of compose.yaml}
      TRIARCH_SECRET_KEY: ${TRIARCH_SECRET_KEY:?see the top of compose.yaml}
      TRIARCH_PUBLIC_URL: ${TRIARCH_PUBLIC_URL:-http://127.0.0.1:5000}
      # Unset or empty, one is generated. It has no empty default, since podman-compose 1.0 takes that for the password.
      TRIARCH_ADMIN_PASSWORD: ${TRIARCH_ADMIN_PASSWORD}
    volumes:
      - triarch:/data
    depends_on:
      postgres:
        condition: service_healthy

  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: triarch
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?see the top of compose.yaml}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, because the image's first start runs a temporary server on the socket alone.
      test: ["CMD", "pg_isready", "--host=127.0.0.1", "--username=triarch"]
      interval: 2s
      retries: 30

volumes:
  triarch:
  postgres:
