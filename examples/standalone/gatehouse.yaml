# Gatehouse's own accounts, in SQLite. Nothing else has to run.
signup: {mode: open}
first_admin: first-user # on a public address, remove this line and use the setup link
users_alias: true # the user admin API at /api/users too, where a role is admin or user
token_ttl: 7d # for clients that keep one token and never refresh
security_headers: true
rate_limits:
  tiers: {browser_sign_ins: 10/1m}

routes:
  - match: / # every rule that is not public inherits this limit
    rate_limit: api
  - match: /admin/
    admin: true
