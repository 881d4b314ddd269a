listen: 127.0.0.1:8420
public_url: http://localhost:8080 # where browsers reach Traefik
trusted_proxies: [127.0.0.1]
users_alias: false # /api/users is the app's
security_headers: true
routes:
  - match: /
    rate_limit: api
  - match: GET /assets/
    public: true
    rate_limit: public
  - match: /admin/
    admin: true
