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
          description: The queue is full or the lease timeout passes. Raise pool.maxConnections, or find why the origin is slow.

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
          description: Every call on the node slows down. Check CPU throttling, the sampling ratio and the access log.
