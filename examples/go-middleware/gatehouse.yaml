# main.go reads this file, and so do the gatehouse commands.
listen: 127.0.0.1:8420
signup: {mode: closed}
security_headers: true
routes:
  - match: /
    rate_limit: api
  - match: GET /about
    public: true
    rate_limit: public
