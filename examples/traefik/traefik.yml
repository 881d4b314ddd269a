# Printed by "gatehouse proxy-config traefik". Save it as traefik.yml, and run "traefik --configFile traefik.yml" beside it.
# Traefik reads it twice: first for the static settings, and then as its file provider.
global:
  checkNewVersion: false
  sendAnonymousUsage: false

entryPoints:
  web:
    address: '127.0.0.1:8080'
    http:
      sanitizePath: false # Gatehouse refuses a path with ".." in it.
      encodeQuerySemicolons: true # Traefik would otherwise turn each into "&".
    transport:
      respondingTimeouts:
        readTimeout: 1h # The default would cut an upload after a minute.

providers:
  file:
    filename: traefik.yml

# A Traefik that has static settings already needs only what follows, with its own name for the entry point.
http:
  routers:
    # Forward-auth is for Traefik alone.
    gatehouse-verify:
      rule: 'PathPrefix(`/api/auth/verify`)'
      priority: 1031
      entryPoints: [web]
      middlewares: [gatehouse-not-found]
      service: gatehouse

    # Gatehouse's own routes. A CORS preflight has no credential, so Gatehouse answers it in the app's place.
    gatehouse:
      rule: '(PathRegexp(`^(/api/auth/|/auth/)`) || (Method(`OPTIONS`) && HeaderRegexp(`Access-Control-Request-Method`, `.`)))'
      priority: 1030
      entryPoints: [web]
      service: gatehouse

    gatehouse-app-websocket:
      rule: 'HeaderRegexp(`Upgrade`, `(?i)^websocket$`)'
      priority: 1012
      entryPoints: [web]
      middlewares: [gatehouse, gatehouse-security-headers]
      service: gatehouse-app

    gatehouse-app:
      rule: 'PathPrefix(`/`)'
      priority: 1010
      entryPoints: [web]
      middlewares: [gatehouse-no-upgrade, gatehouse, gatehouse-security-headers]
      service: gatehouse-app

  middlewares:
    gatehouse:
      forwardAuth:
        address: 'http://127.0.0.1:8420/api/auth/verify/traefik'
        trustForwardHeader: false
        preserveLocationHeader: true
        maxResponseBodySize: 65536
        # Traefik drops these from the request, and takes the answer's. That has neither if it holds a key or an OAuth token.
        authResponseHeaders: [Authorization, X-Api-Key]
        # So it is with who is calling, and with all else that a client may not claim, in every spelling.
        authResponseHeadersRegex: '(?i)^(x[^a-z0-9]gatehouse[^a-z0-9].*|x[^a-z0-9]forwarded[^a-z0-9].*|forwarded|x[^a-z0-9]real[^a-z0-9]ip|x[^a-z0-9]original[^a-z0-9]url|x[^a-z0-9]rewrite[^a-z0-9]url)$'

    # Only WebSockets may upgrade. Over h2c, a client could send the app requests that no one has checked.
    gatehouse-no-upgrade:
      headers:
        customRequestHeaders:
          Upgrade: ''

    gatehouse-not-found:
      replacePath:
        path: '/api/auth/'

    # These replace the app's own. Remove any that the app sets.
    gatehouse-security-headers:
      headers:
        customResponseHeaders:
          Referrer-Policy: 'strict-origin-when-cross-origin'
          X-Content-Type-Options: 'nosniff'
          X-Frame-Options: 'DENY'

  services:
    gatehouse:
      loadBalancer:
        servers:
          - url: 'http://127.0.0.1:8420'
    gatehouse-app:
      loadBalancer:
        servers:
          - url: 'http://127.0.0.1:3000'
