# Gatehouse, Keycloak and PostgreSQL on one machine. docs/reference/install.md has the steps.
# Not yet run with Docker: only "docker-compose config" and Gatehouse's own settings have been checked.
services:
  gatehouse:
    build: {context: .., dockerfile: deploy/Dockerfile}
    restart: unless-stopped
    stop_grace_period: 30s
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    ports: ["127.0.0.1:8420:8420"]
    environment:
      GATEHOUSE_PUBLIC_URL: ${PUBLIC_URL:-http://localhost:8420}
      GATEHOUSE_UPSTREAM: ${UPSTREAM:-}
      GATEHOUSE_SECRET_KEY: ${SECRET_KEY:?set it in .env}
      GATEHOUSE_DATABASE_URL: postgres://gatehouse:${GATEHOUSE_DB_PASSWORD:?set it in .env}@postgres/gatehouse?sslmode=disable
      GATEHOUSE_SSO_URL: http://keycloak:8080
      GATEHOUSE_SSO_PUBLIC_URL: ${KEYCLOAK_PUBLIC_URL:-http://localhost:8080}
      GATEHOUSE_SSO_REALM: gatehouse
      GATEHOUSE_SSO_CLIENT_ID: gatehouse
      GATEHOUSE_SSO_CLIENT_SECRET: ${CLIENT_SECRET:?set it in .env}
    depends_on:
      postgres: {condition: service_healthy}
      keycloak: {condition: service_healthy}

  keycloak:
    image: keycloak/keycloak:26.7.3
    command: [start, --import-realm]
    restart: unless-stopped
    ports: ["127.0.0.1:8080:8080"]
    volumes: ["./import:/opt/keycloak/data/import:ro"]
    environment:
      KC_DB: postgres
      KC_DB_URL: jdbc:postgresql://postgres/keycloak
      KC_DB_USERNAME: keycloak
      KC_DB_PASSWORD: ${KEYCLOAK_DB_PASSWORD:?set it in .env}
      KC_HTTP_ENABLED: "true"
      KC_HOSTNAME: ${KEYCLOAK_PUBLIC_URL:-http://localhost:8080}
      KC_HOSTNAME_BACKCHANNEL_DYNAMIC: "true"
      KC_BOOTSTRAP_ADMIN_USERNAME: admin
      KC_BOOTSTRAP_ADMIN_PASSWORD: ${KEYCLOAK_ADMIN_PASSWORD:?set it in .env}
      GATEHOUSE_SSO_CLIENT_SECRET: ${CLIENT_SECRET:?set it in .env} # for the realm's import
    healthcheck:
      # The image has no curl.
      test:
        - CMD
        - bash
        - -c
        - exec 3<>/dev/tcp/127.0.0.1/8080 && printf 'GET /realms/gatehouse HTTP/1.0\r\nHost:localhost\r\n\r\n' >&3 && read -r _ status _ <&3 && [[ $$status == 200 ]]
      interval: 5s
      start_period: 5m
    depends_on:
      postgres: {condition: service_healthy}

  postgres:
    image: postgres:17
    restart: unless-stopped
    volumes:
      - postgres:/var/lib/postgresql/data
      - ./databases.sql:/docker-entrypoint-initdb.d/databases.sql:ro
    environment:
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
      GATEHOUSE_DB_PASSWORD: ${GATEHOUSE_DB_PASSWORD:?set it in .env}
      KEYCLOAK_DB_PASSWORD: ${KEYCLOAK_DB_PASSWORD:?set it in .env}
    healthcheck:
      # Over TCP, which the server that runs the first start's scripts does not listen on.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=postgres]
      interval: 2s
      start_period: 1m

volumes:
  postgres:
