# main.go reads this file, and so do the gatehouse commands.
listen: 127.0.0.1:8420
signup: {mode: closed}
routes:
  - match: GET /about
    public: true
