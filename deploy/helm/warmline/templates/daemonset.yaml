{{- $socket := .Values.hostSocket -}}
{{- $caSecret := and (.Values.terminate).enabled .Values.terminate.caSecret -}}
{{- $probes := mergeOverwrite (include "warmline.probes" . | fromYaml) (.Values.probes | default dict) -}}
apiVersion: apps/v1
kind: DaemonSet
metadata:
  {{- include "warmline.metadata" . | nindent 2 }}
spec:
  selector:
    matchLabels:
      {{- include "warmline.selector" . | nindent 6 }}
  minReadySeconds: {{ int .Values.rollout.minReadySeconds }}
  updateStrategy:
    type: RollingUpdate
    rollingUpdate:
      {{- include "warmline.rollingUpdate" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- merge (include "warmline.selector" . | fromYaml) (.Values.podLabels | default dict) | toYaml | nindent 8 }}
      annotations:
        # The daemon reloads everything else in place, and keeps its connections.
        checksum/listen: {{ include "warmline.listen" . | sha256sum | quote }}
        {{- with .Values.podAnnotations }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
    spec:
      serviceAccountName: {{ include "warmline.name" . }}
      # Needed only to fetch the keys that sign callers' tokens.
      automountServiceAccountToken: {{ kindIs "map" .Values.config.access.kubernetes }}
      # Links to a Service named warmline would add WARMLINE_* variables, the daemon's own prefix.
      enableServiceLinks: false
      # The delay, the grace, and time to flush telemetry.
      terminationGracePeriodSeconds: {{ add .Values.shutdown.delaySeconds .Values.shutdown.graceSeconds 10 }}
      {{- range $key := list "priorityClassName" "imagePullSecrets" "nodeSelector" "tolerations" }}
      {{- with get $.Values $key }}
      {{- dict $key . | toYaml | nindent 6 }}
      {{- end }}
      {{- end }}
      affinity:
        {{- include "warmline.affinity" . | nindent 8 }}
      {{- with .Values.dnsConfig }}
      dnsConfig:
        {{- include "warmline.dnsConfig" . | nindent 8 }}
      {{- end }}
      securityContext:
        {{- toYaml .Values.podSecurityContext | nindent 8 }}
      {{- if and $socket.enabled $socket.chown }}
      {{- $user := required "hostSocket.chown needs podSecurityContext.runAsUser" .Values.podSecurityContext.runAsUser }}
      initContainers:
        # The kubelet creates a hostPath for root, and fsGroup does not apply to it.
        - name: own-socket-directory
          image: {{ include "warmline.image" . | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          command: [chown, "{{ int $user }}", /run/warmline]
          securityContext:
            runAsNonRoot: false
            runAsUser: 0
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL], add: [CHOWN] }
          resources:
            {{- toYaml .Values.resources | nindent 12 }}
          volumeMounts:
            - name: sockets
              mountPath: /run/warmline
      {{- end }}
      containers:
        - name: warmline
          image: {{ include "warmline.image" . | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args: [serve, --config, /etc/warmline/warmline.yaml]
          env:
            {{- include "warmline.env" . | nindent 12 }}
          {{- with .Values.envFrom }}
          envFrom:
            {{- toYaml . | nindent 12 }}
          {{- end }}
          ports:
            {{- $ports := include "warmline.ports" . | fromYaml }}
            {{- range append (include "warmline.gateways" . | splitList " ") "admin" }}
            - name: {{ . }}
              containerPort: {{ get $ports . | int }}
            {{- end }}
          {{- range $probe, $path := dict "startup" "/healthz" "readiness" "/readyz" "liveness" "/healthz" }}
          {{ $probe }}Probe:
            httpGet: { path: {{ $path }}, port: admin }
            {{- get $probes $probe | toYaml | nindent 12 }}
          {{- end }}
          resources:
            {{- toYaml .Values.resources | nindent 12 }}
          securityContext:
            {{- toYaml .Values.securityContext | nindent 12 }}
          # Whole volumes, because a subPath mount never sees an update.
          volumeMounts:
            - name: config
              mountPath: /etc/warmline
              readOnly: true
            {{- range $index, $name := .Values.secrets }}
            - name: secret-{{ $index }}
              mountPath: /etc/warmline-secrets/{{ $name }}
              readOnly: true
            {{- end }}
            {{- if $socket.enabled }}
            - name: sockets
              mountPath: /run/warmline
            {{- end }}
            {{- if $caSecret }}
            - name: ca
              mountPath: /etc/warmline-ca
              readOnly: true
            {{- end }}
            {{- with .Values.extraVolumeMounts }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
      volumes:
        - name: config
          configMap:
            name: {{ include "warmline.name" . }}
        {{- range $index, $name := .Values.secrets }}
        - name: secret-{{ $index }}
          secret:
            secretName: {{ $name | quote }}
            defaultMode: 288 # 0440, for fsGroup
        {{- end }}
        {{- if $socket.enabled }}
        - name: sockets
          hostPath:
            path: {{ $socket.directory | quote }}
            type: DirectoryOrCreate
        {{- end }}
        {{- with $caSecret }}
        - name: ca
          secret:
            secretName: {{ . | quote }}
            defaultMode: 288
        {{- end }}
        {{- with .Values.extraVolumes }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
