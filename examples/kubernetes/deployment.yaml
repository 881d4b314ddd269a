# Not run in a cluster. Two replicas of Gatehouse, on PostgreSQL.
apiVersion: v1
kind: ConfigMap
metadata:
  name: gatehouse
data:
  gatehouse.yaml: |
    listen: ":8420"
    public_url: https://app.example.com
    trusted_proxies: [10.244.0.0/16] # the cluster's pod range
    users_alias: false # /api/users is the app's
    drain_delay: 10s
    routes:
      - match: /
        rate_limit: api
      - match: GET /assets/
        public: true
        rate_limit: public
      - match: /admin/
        admin: true
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: gatehouse
spec:
  replicas: 2
  selector:
    matchLabels:
      app.kubernetes.io/name: gatehouse
  template:
    metadata:
      labels:
        app.kubernetes.io/name: gatehouse
    spec:
      # Otherwise the Service would add variables such as GATEHOUSE_PORT, which are not settings.
      enableServiceLinks: false
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 40 # drain_delay, and 20 seconds for the requests under way
      containers:
        - name: gatehouse
          image: registry.example.com/gatehouse:latest
          envFrom:
            - secretRef:
                name: gatehouse
          ports:
            - containerPort: 8420
          readinessProbe:
            httpGet:
              path: /api/auth/health
              port: 8420
            periodSeconds: 2
          securityContext:
            runAsNonRoot: true
            allowPrivilegeEscalation: false
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: settings
              mountPath: /etc/gatehouse
              readOnly: true
      volumes:
        - name: settings
          configMap:
            name: gatehouse
---
apiVersion: v1
kind: Service
metadata:
  name: gatehouse
spec:
  selector:
    app.kubernetes.io/name: gatehouse
  ports:
    - port: 8420
---
# Any pod that could reach them could claim a client's address to Gatehouse, or an identity to the app.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: only-the-gateway
spec:
  podSelector:
    matchExpressions:
      - {key: app.kubernetes.io/name, operator: In, values: [gatehouse, app]}
  policyTypes: [Ingress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels:
              kubernetes.io/metadata.name: envoy-gateway-system
