upstream: http://127.0.0.1:3000
method: users # change to keycloak when the realm is ready
shared_secret: the-secret-of-the-old-systems-tokens # put yours here, and remove it when they have expired
signup: {mode: open} # anyone may register
security_headers: true
routes:
  - {match: /, rate_limit: api}

sso:
  url: http://localhost:8080
  realm: cloud
  client_id: gatehouse
  client_secret: replace-this-secret # openssl rand -hex 32
