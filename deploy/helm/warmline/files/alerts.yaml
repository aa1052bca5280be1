# Alert rules for warmline. docs/observability.md says what to do about each.
groups:
  - name: warmline
    rules:
      - alert: WarmlineDown
        expr: up{job=~".*warmline.*"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: warmline on {{ $labels.instance }} does not answer scrapes.
          description: Outgoing calls from that node may be failing. Check the pod and its log.

      # A node with no daemon has no target that could be down, so this asks kube-state-metrics.
      - alert: WarmlineNodeWithoutDaemon
        expr: |
          max by (namespace, daemonset) (
            kube_daemonset_status_desired_number_scheduled{daemonset=~".*warmline.*"}
            - kube_daemonset_status_number_ready{daemonset=~".*warmline.*"}
          ) > 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $value }} of the nodes of {{ $labels.namespace }}/{{ $labels.daemonset }} have no ready daemon."
          description: Calls from their pods are dropped. Look for a pod that is pending or not ready, and at the DaemonSet's events.

      - alert: WarmlineAbsent
        expr: absent(warmline_build_info)
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: No warmline daemon reports metrics.
          description: Either none is running, or nothing collects their metrics. Most other alerts cannot fire meanwhile.

      - alert: WarmlineTokensUnjudged
        expr: sum by (instance) (rate(warmline_tokens_unjudged_total[5m])) > 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: warmline on {{ $labels.instance }} cannot judge callers' tokens.
          description: It lacks the cluster's keys, so those callers get 503 or UNAVAILABLE. Check that it can reach the API server.

      # The HTTP metrics have the same names in other programs, hence each join with a metric of warmline's own.
      - alert: WarmlineOriginFailing
        expr: |
          sum by (server_address, server_port) (
            rate(http_client_request_duration_seconds_count{error_type=~"[a-z].*"}[5m])
            and on (job, instance) warmline_build_info
          )
          /
          sum by (server_address, server_port) (
            rate(http_client_request_duration_seconds_count[5m]) and on (job, instance) warmline_build_info
          )
          > 0.05
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $value | humanizePercentage }} of attempts to {{ $labels.server_address }} get no whole answer."
          description: The error_type label and the "request failed" log lines name the cause.

      - alert: WarmlinePoolExhausted
        expr: |
          sum by (instance, server_address, server_port) (
            rate(http_client_request_duration_seconds_count{error_type="connection_limit_reached"}[5m])
          ) > 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: warmline on {{ $labels.instance }} is refusing requests to {{ $labels.server_address }}.
          description: No connection, or no turn under rateLimit, came in time. The "request failed" log lines name the limit.

      - alert: WarmlineRequestsQueueing
        expr: sum by (instance, server_address, server_port) (warmline_queued) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Requests to {{ $labels.server_address }} keep waiting for a slot on {{ $labels.instance }}.
          description: Compare http_client_open_connections with warmline_connections_limit.

      - alert: WarmlineDialsFailing
        expr: |
          sum by (server_address, server_port) (rate(warmline_dial_duration_seconds_count{error_type!=""}[10m]))
          / sum by (server_address, server_port) (rate(warmline_dial_duration_seconds_count[10m]))
          > 0.5
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: Most dials to {{ $labels.server_address }} fail.
          description: Open connections may hide this until they retire. The "dial failed" log lines name the phase.

      - alert: WarmlineMostlyCold
        expr: |
          sum by (server_address, server_port) (rate(warmline_leases_total{warmline_lease_kind="cold"}[10m]))
          / (sum by (server_address, server_port) (rate(warmline_leases_total[10m])) > 1)
          > 0.25
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value | humanizePercentage }} of requests to {{ $labels.server_address }} wait for a dial."
          description: Look at warmline_connections_closed_total by reason.

      - alert: WarmlineReloadRefused
        expr: warmline_config_last_reload_successful == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: warmline on {{ $labels.instance }} refused its new configuration.
          description: It runs on the old one, and may not start again. Run "warmline check" on the file.

      - alert: WarmlineSaturated
        expr: |
          rate(nodejs_eventloop_time_seconds_total{nodejs_eventloop_state="active"}[5m]) > 0.85
          and on (job, instance) warmline_build_info
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: warmline on {{ $labels.instance }} is close to the limit of its one thread.
          description: Every call on the node slows down. Remove any CPU limit, and check the sampling ratio and the access log.

      - alert: WarmlineCaExpiring
        expr: min by (job) (warmline_ca_expiration_timestamp_seconds) - time() < 14 * 86400
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: warmline's CA expires within 14 days.
          description: Once it has expired, no call through a terminated tunnel works. Replace the files that "ca" names.

      - alert: WarmlineCaAboutToExpire
        expr: min by (job) (warmline_ca_expiration_timestamp_seconds) - time() < 2 * 86400
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: warmline's CA expires within 2 days, or has expired.
          description: Once it has expired, no call through a terminated tunnel works. Replace the files that "ca" names.

      - alert: WarmlineCertificateRefused
        expr: |
          sum by (instance) (rate(warmline_caller_handshakes_total{warmline_handshake_result=~"refused|closed"}[5m])) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Callers keep refusing the certificates of warmline on {{ $labels.instance }}.
          description: They do not trust its CA. The daemon's log names each caller's address and the host.

      - alert: WarmlineHandshakesShed
        expr: sum by (instance) (rate(warmline_caller_handshakes_total{warmline_handshake_result="shed"}[5m])) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: warmline on {{ $labels.instance }} is turning callers' TLS handshakes away.
          description: More come than it can do. Have the busiest callers keep their connections open.

      - alert: WarmlineBreakerOpen
        expr: |
          sum by (server_address, server_port) (warmline_breakers{warmline_breaker_state!="closed"}) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: The breaker for {{ $labels.server_address }} stays open.
          description: Its callers fail at once. "warmline status" shows the last error.

      - alert: WarmlineRateLimited
        expr: |
          sum by (instance, server_address, server_port) (rate(warmline_rate_limit_wait_duration_seconds_sum[5m])) > 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Requests to {{ $labels.server_address }} keep waiting for the rate limit on {{ $labels.instance }}.
          description: On average more than one is waiting. Send fewer, or raise rateLimit if the origin's quota allows.

      - alert: WarmlineInternalErrors
        expr: sum by (instance) (increase(warmline_internal_errors_total[15m])) > 0
        labels: { severity: warning }
        annotations:
          summary: warmline on {{ $labels.instance }} met a fault in its own code.
          description: It goes on serving. Please report the "internal error" lines of its log.
