upstream: http://127.0.0.1:3000
sso:
  url: http://localhost:8080
  realm: spa
  client_id: gatehouse
  client_secret: replace-this-secret # openssl rand -hex 32

routes:
  # The page loads for anyone. Everything else needs a signed-in user.
  - {match: "GET /{$}", public: true}
  - {match: GET /app.js, public: true}
  # A group's notes are for its members and its API key. Only its admins may clear them.
  - match: /api/groups/{group}/notes
    group: {from: path.group}
    api_keys: true
  - match: DELETE /api/groups/{group}/notes
    group: {from: path.group, role: admin}
