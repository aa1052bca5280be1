# Generated from deploy/helm/warmline by `npm run generate:manifests`. Change it with a kustomize patch.
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: warmline
  namespace: "warmline"
  labels:
    app.kubernetes.io/name: warmline
    app.kubernetes.io/instance: "warmline"
    app.kubernetes.io/version: "0.1.0"
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: warmline
      app.kubernetes.io/instance: "warmline"
  policyTypes: [Ingress]
  # By name, so that old and new pods are both admitted while a change of ports rolls out.
  ingress:
    - ports:
        - port: http
        - port: grpc
      from:
        - namespaceSelector: {}
    - ports:
        - port: admin
      from:
        - podSelector:
            matchLabels:
              app.kubernetes.io/name: warmline
              app.kubernetes.io/instance: "warmline"
        - namespaceSelector:
            matchLabels:
              kubernetes.io/metadata.name: monitoring
---
# GKE creates a pod of a system priority class only in a namespace with a quota for that class. It is no real limit.
apiVersion: v1
kind: ResourceQuota
metadata:
  name: warmline
  namespace: "warmline"
  labels:
    app.kubernetes.io/name: warmline
    app.kubernetes.io/instance: "warmline"
    app.kubernetes.io/version: "0.1.0"
spec:
  hard:
    pods: "1000000"
  scopeSelector:
    matchExpressions:
      - scopeName: PriorityClass
        operator: In
        values: [system-node-critical]
---
apiVersion: v1
kind: ServiceAccount
metadata:
  name: warmline
  namespace: "warmline"
  labels:
    app.kubernetes.io/name: warmline
    app.kubernetes.io/instance: "warmline"
    app.kubernetes.io/version: "0.1.0"
automountServiceAccountToken: false
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: warmline
  namespace: "warmline"
  labels:
    app.kubernetes.io/name: warmline
    app.kubernetes.io/instance: "warmline"
    app.kubernetes.io/version: "0.1.0"
data:
  warmline.yaml: |
    listen:
      admin: 0.0.0.0:7232
      grpc: 0.0.0.0:7231
      http: 0.0.0.0:7230
    shutdown:
      delay: 10s
      grace: 25s
    warmFrom: http://warmline:7232
    access:
      allow:
      - origins
    origins: []
---
apiVersion: v1
kind: Service
metadata:
  name: warmline
  namespace: "warmline"
  labels:
    app.kubernetes.io/name: warmline
    app.kubernetes.io/instance: "warmline"
    app.kubernetes.io/version: "0.1.0"
spec:
  # Only ready pods on the caller's node. So a new pod, not yet ready, finds its predecessor behind the admin port.
  internalTrafficPolicy: Local
  selector:
    app.kubernetes.io/name: warmline
    app.kubernetes.io/instance: "warmline"
  ports:
    - name: http
      port: 7230
      targetPort: http
    - name: grpc
      port: 7231
      targetPort: grpc
    - name: admin
      port: 7232
      targetPort: admin
---
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: warmline
  namespace: "warmline"
  labels:
    app.kubernetes.io/name: warmline
    app.kubernetes.io/instance: "warmline"
    app.kubernetes.io/version: "0.1.0"
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: warmline
      app.kubernetes.io/instance: "warmline"
  minReadySeconds: 10
  updateStrategy:
    type: RollingUpdate
    rollingUpdate:
      maxSurge: 1
      maxUnavailable: 0
  template:
    metadata:
      labels:
        app.kubernetes.io/instance: warmline
        app.kubernetes.io/name: warmline
      annotations:
        # The daemon reloads everything else in place, and keeps its connections.
        checksum/listen: "ca258d7fe6bf7d15e713e4e91a4794779733a93385deccca2112e426487fa718"
    spec:
      serviceAccountName: warmline
      # Needed only to fetch the keys that sign callers' tokens.
      automountServiceAccountToken: false
      # Links to a Service named warmline would add WARMLINE_* variables, the daemon's own prefix.
      enableServiceLinks: false
      # The delay, the grace, and time to flush telemetry.
      terminationGracePeriodSeconds: 45
      priorityClassName: system-node-critical
      nodeSelector:
        kubernetes.io/os: linux
      tolerations:
      - operator: Exists
      affinity:
        nodeAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            nodeSelectorTerms:
            - matchExpressions:
              - key: eks.amazonaws.com/compute-type
                operator: NotIn
                values:
                - fargate
      dnsConfig:
        options:
        - name: ndots
          value: "2"
      securityContext:
        fsGroup: 1000
        runAsGroup: 1000
        runAsNonRoot: true
        runAsUser: 1000
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: warmline
          image: "registry.example.com/warmline:0.1.0"
          imagePullPolicy: IfNotPresent
          args: [serve, --config, /etc/warmline/warmline.yaml]
          env:
            - name: NODE_OPTIONS
              value: --max-old-space-size=204
            - name: HOST_IP
              valueFrom:
                fieldRef:
                  fieldPath: status.hostIP
            - name: NODE_NAME
              valueFrom:
                fieldRef:
                  fieldPath: spec.nodeName
            - name: POD_NAME
              valueFrom:
                fieldRef:
                  fieldPath: metadata.name
            - name: POD_NAMESPACE
              valueFrom:
                fieldRef:
                  fieldPath: metadata.namespace
          ports:
            - name: http
              containerPort: 7230
            - name: grpc
              containerPort: 7231
            - name: admin
              containerPort: 7232
          livenessProbe:
            httpGet: { path: /healthz, port: admin }
            failureThreshold: 3
            periodSeconds: 10
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /readyz, port: admin }
            failureThreshold: 10
            periodSeconds: 2
            timeoutSeconds: 2
          startupProbe:
            httpGet: { path: /healthz, port: admin }
            failureThreshold: 60
            periodSeconds: 1
          resources:
            limits:
              memory: 512Mi
            requests:
              cpu: 100m
              memory: 512Mi
          securityContext:
            allowPrivilegeEscalation: false
            capabilities:
              drop:
              - ALL
            readOnlyRootFilesystem: true
          # Whole volumes, because a subPath mount never sees an update.
          volumeMounts:
            - name: config
              mountPath: /etc/warmline
              readOnly: true
      volumes:
        - name: config
          configMap:
            name: warmline
