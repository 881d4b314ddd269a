upstream: http://127.0.0.1:3000
security_headers: true
rate_limits:
  tiers: {browser_sign_ins: 10/1m, public: 100/1m}

sso:
  url: http://localhost:8080
  realm: spa
  client_id: gatehouse
  client_secret: replace-this-secret # openssl rand -hex 32

routes:
  # The page loads for anyone. Everything else needs a signed-in user, and inherits the limit on "/".
  - {match: "GET /{$}", public: true, rate_limit: public}
  - {match: GET /app.js, public: true, rate_limit: public}
  - {match: /, rate_limit: api}
  # A group's notes are for its members and its API key. Only its admins may clear them.
  - match: /api/groups/{group}/notes
    group: {from: path.group}
    api_keys: true
  - match: DELETE /api/groups/{group}/notes
    group: {from: path.group, role: admin}

  # Rules for a larger app. server.mjs has none of these routes.
  - {match: GET /api/documents, api_keys: true} # the app filters by X-Gatehouse-Groups
  - {match: POST /api/upload, api_keys: true}
  - {match: /api/admin/, admin: true}
  - match: PUT /api/groups/{group}/settings
    group: {from: path.group, role: admin}
