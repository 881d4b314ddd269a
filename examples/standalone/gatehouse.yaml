# Gatehouse's own accounts, in SQLite. Nothing else has to run.
signup: {mode: open}
first_admin: first-user # on a public address, remove this line and use the setup link
users_alias: true # the user admin API at /api/users too
token_ttl: 7d # for clients that keep one token and never refresh

routes:
  - match: /admin/
    admin: true
