# One API and one set of users behind two front ends, each with a Keycloak client of its own.
upstream: http://127.0.0.1:3000
allowed_origins: [http://localhost:3001, http://localhost:3002]
signup: {mode: open} # anyone may register, through either front end
security_headers: true
routes:
  - {match: /, rate_limit: api}

sso:
  url: http://localhost:8080
  realm: platform
  clients: # the first is the default
    - alias: studio
      domain: http://localhost:3001
      client_id: studio
      client_secret: replace-this-secret # openssl rand -hex 32
    - alias: partners
      domain: http://localhost:3002
      client_id: partner-portal
      client_secret: replace-this-one-too
