signup: {mode: open}
personal_keys: true # for clients that take a header and cannot sign in
security_headers: true

meters: {shouts: monthly}
labels: {shouts: Shouts}
plans:
  - {id: free, name: Free, limits: {shouts: 5}}
  - {id: pro, name: Pro, price: 9, limits: {shouts: 1000}} # to sell it, add stripe_price_id and the stripe settings

routes:
  - match: /
    rate_limit: api
  - match: /mcp
    upstream: http://127.0.0.1:3000 # on the rule, so that no other path reaches the server
    upstream_host: 127.0.0.1:3000 # the server refuses a public Host
    oauth: true
    tools:
      shout: {consume: shouts}
