security_headers: true

oauth:
  registration: false # only the clients below
  clients:
    - {client_id: example-cli, name: Example CLI, device: true}

routes:
  - match: /
    rate_limit: api
  - match: /v1/
    oauth: true
