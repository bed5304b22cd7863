# Alert rules for Prometheus. They assume that the scrape job is named duesolve.
groups:
  - name: duesolve
    rules:
      - alert: DuesolveDown
        expr: absent(up{job="duesolve"} == 1)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No API process answers, or the database cannot be read
      - alert: DuesolveRedisDown
        expr: max(duesolve_redis_up) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Redis does not answer, so nothing is solved
      - alert: DuesolveStuck
        expr: max by (kind) (duesolve_problem{kind!~"failing_webhook|failing_destination|plant_search"}) == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Work is stuck ({{ $labels.kind }}); `duesolve status` has the remedy"
      - alert: DuesolveResultsUnpublished
        expr: min_over_time(duesolve_unpublished_batches[10m]) > 10
        labels: {severity: warning}
        annotations:
          summary: Result events are piling up before Redis
      - alert: DuesolveDestinationFailing
        expr: max(duesolve_problem{kind="failing_destination"}) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A stream, a queue or Celery's backend refuses its results; `duesolve status` names it
      - alert: DuesolveRequestsFailed
        expr: max(increase(duesolve_requests_total{status="failed"}[1h])) > 0
        labels: {severity: warning}
        annotations:
          summary: A request failed by our fault; see `duesolve history --status failed`
      - alert: DuesolveWebhookFailing
        expr: max by (name) (duesolve_webhook_failures) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The receiver of the webhook {{ $labels.name }} takes no events"
      - alert: DuesolvePlantNotPlanned
        expr: max(duesolve_problem{kind="plant_search"}) == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: A plant's searches fail or lag, so its forecast rests on an old plan; `duesolve status` names it
      - alert: DuesolveUnsafeSetting
        expr: max(duesolve_warnings) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: A server's setting puts requests at risk; see `duesolve status`
