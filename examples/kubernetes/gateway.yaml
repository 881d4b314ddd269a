# Not run in a cluster. Gateway API routes, and Envoy Gateway's policies for forward-auth.
apiVersion: gateway.networking.k8s.io/v1
kind: Gateway
metadata:
  name: web
spec:
  gatewayClassName: eg
  listeners:
    - name: https
      protocol: HTTPS
      port: 443
      tls:
        certificateRefs:
          - name: app-tls
---
# Gatehouse's own routes, which are not asked about. Every host of the app needs them.
apiVersion: gateway.networking.k8s.io/v1
kind: HTTPRoute
metadata:
  name: gatehouse
spec:
  parentRefs:
    - name: web
  hostnames: [app.example.com]
  rules:
    - matches:
        - path: {type: PathPrefix, value: /api/auth/}
        - path: {type: PathPrefix, value: /auth/}
      backendRefs:
        - {name: gatehouse, port: 8420}
    # Forward-auth is for the gateway alone.
    - matches:
        - path: {type: PathPrefix, value: /api/auth/verify}
      filters:
        - type: ExtensionRef
          extensionRef: {group: gateway.envoyproxy.io, kind: HTTPRouteFilter, name: not-found}
---
apiVersion: gateway.envoyproxy.io/v1alpha1
kind: HTTPRouteFilter
metadata:
  name: not-found
spec:
  directResponse:
    statusCode: 404
---
apiVersion: gateway.networking.k8s.io/v1
kind: HTTPRoute
metadata:
  name: app
spec:
  parentRefs:
    - name: web
  hostnames: [app.example.com]
  rules:
    - backendRefs:
        - {name: app, port: 3000}
      timeouts:
        request: 0s # The default would cut uploads and event streams.
---
apiVersion: gateway.envoyproxy.io/v1alpha1
kind: SecurityPolicy
metadata:
  name: gatehouse
spec:
  targetRefs:
    - {group: gateway.networking.k8s.io, kind: HTTPRoute, name: app}
  extAuth:
    statusOnError: 503
    # All that Gatehouse reads. One that is left out could skip a check.
    headersToExtAuth:
      - Accept
      - Access-Control-Request-Headers
      - Access-Control-Request-Method
      - Authorization
      - Cookie
      - Origin
      - Referer
      - Sec-Fetch-Dest
      - Sec-Fetch-Mode
      - Sec-Fetch-Site
      - Sec-Purpose
      - Sec-WebSocket-Key
      - Traceparent
      - Upgrade
      - Upgrade-Insecure-Requests
      - User-Agent
      - X-API-Key
      - X-CSRF-Token
      - X-Forwarded-For
      - X-Forwarded-Proto
      - X-HTTP-Method
      - X-HTTP-Method-Override
      - X-Method-Override
      - X-Request-Id
      - X-Requested-With
      - X-Tenant-Code
    http:
      backendRefs:
        - {name: gatehouse, port: 8420}
      path: /api/auth/verify/envoy
      headersToBackend:
        - X-Gatehouse-User
        - X-Gatehouse-Email
        - X-Gatehouse-Name
        - X-Gatehouse-Admin
        - X-Gatehouse-Credential
        - X-Gatehouse-Role
        - X-Gatehouse-Permissions
        - X-Gatehouse-Groups
        - X-Gatehouse-Groups-Omitted
        - X-Gatehouse-Tenant
        - X-Gatehouse-Plan
        - X-Gatehouse-Host-Tenant
        - X-Gatehouse-Assertion
---
apiVersion: gateway.envoyproxy.io/v1alpha1
kind: ClientTrafficPolicy
metadata:
  name: gatehouse
spec:
  targetRefs:
    - {group: gateway.networking.k8s.io, kind: Gateway, name: web}
  headers:
    withUnderscoresAction: DropHeader
    earlyRequestHeaders:
      removeOnMatch:
        # What a client may not claim.
        - type: RegularExpression
          value: x-gatehouse-.*|x-forwarded-.*|forwarded|x-real-ip|x-original-url|x-rewrite-url
        # Any name with another sign for a dash, such as X.Gatehouse.User, which Gatehouse would not be shown.
        - type: RegularExpression
          value: '[a-z0-9-]*[^a-z0-9:-].*'
