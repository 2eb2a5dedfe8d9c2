# These rules expect one job for the instances of each --group, with a name that starts with "convoy".
# docs/monitoring.md says what to do about each alert. Critical means that events have stopped or are
# being missed.
groups:
  - name: convoy-instances
    rules:
      - alert: ConvoyNotScraped
        expr: absent(up{job=~"convoy.*"})
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: Prometheus has no target in a job named convoy*

      - alert: ConvoyNotDetecting
        expr: count by (job) (up{job=~"convoy.*"}) unless on (job) convoy_role{role="active"} == 1
        for: 3m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.job }}: no instance is active"

      - alert: ConvoyInstanceDown
        expr: up{job=~"convoy.*"} == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.job }}: {{ $labels.instance }} does not answer"

      - alert: ConvoyNotReady
        expr: sum by (job, instance) (convoy_role{role=~"starting|restoring"}) == 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.job }}: {{ $labels.instance }} is still starting or restoring"

      - alert: ConvoyRestarting
        expr: changes(process_start_time_seconds{job=~"convoy.*"}[30m]) > 3
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.job }}: {{ $labels.instance }} keeps restarting"

      - alert: ConvoyDetectionStopped
        expr: sum by (job) (convoy_stopped_detections) > 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.job }}: a detection has stopped, because input that it needs is gone"

      - alert: ConvoyNearLimit
        expr: |
          (
            label_replace(convoy_live_objects, "setting", "max-objects", "", "")
            or label_replace(convoy_buffered_reports, "setting", "max-buffered-reports", "", "")
            or label_replace(convoy_candidate_members, "setting", "max-candidate-members", "", "")
            or label_replace(convoy_open_pairs, "setting", "max-open-pairs", "", "")
          )
          / on (job, instance, setting) group_left convoy_limit > 0.8
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.job }}: detection {{ $labels.detection }} is above 80% of --{{ $labels.setting }}"

  - name: convoy-kafka
    rules:
      - alert: ConvoyBrokersAway
        expr: max by (job) (convoy_brokers_up) == 0
        for: 3m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.job }}: no instance reaches all of the input's brokers"

      # The gauge is used, and not the rate of commits, because one detection may be stuck while others
      # commit. An outage of the brokers has its own alert.
      - alert: ConvoyNotCommitting
        expr: convoy_commit_wait_seconds > 10 and on (job, instance) convoy_brokers_up == 1
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.job }}: {{ $labels.instance }} has read input, but commits nothing"

      - alert: ConvoyRecovering
        expr: sum by (job) (increase(convoy_recoveries_total[30m])) > 5
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.job }}: detections keep going back to their last commit"

      - alert: ConvoySlowCommits
        expr: histogram_quantile(0.9, sum by (job, le) (rate(convoy_commit_seconds_bucket[5m]))) > 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.job }}: one commit in ten takes over a second"

  - name: convoy-feed
    rules:
      - alert: ConvoyNoInput
        expr: sum by (job) (rate(convoy_messages_total[5m])) == 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.job }}: no message is being read"

      # This fires only if time stands still in every detection. With --scope partition, it is normal
      # for one region to be silent.
      - alert: ConvoyTimeStalled
        expr: |
          sum by (job) (rate(convoy_messages_total[5m])) > 0
          unless on (job) changes(convoy_feed_time_seconds[5m]) > 0
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.job }}: messages come, but time stands still"

      - alert: ConvoyTimeReset
        expr: sum by (job) (increase(convoy_time_resets_total[30m])) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.job }}: event time had gone wrong, and now follows the fleet"

      - alert: ConvoyBrokenFile
        expr: convoy_broken_files > 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.job }}: {{ $labels.instance }} cannot read a changed file"

      - alert: ConvoyBacklog
        expr: |
          sum by (job) (convoy_partition_lag_messages)
            > 60 * sum by (job) (rate(convoy_messages_total[5m]))
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.job }}: over a minute's reading is waiting"

      # This looks at the detection that is farthest ahead, so it fires only if the whole feed is old.
      - alert: ConvoyBehindTheClock
        expr: |
          time() - max by (job) (convoy_feed_time_seconds) > 900
          and on (job) sum by (job) (rate(convoy_messages_total[5m])) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.job }}: the reports being read are over 15 minutes old"

      # Three reasons are left out, since even a healthy feed has status messages and devices without a fix.
      - alert: ConvoyDroppingReports
        expr: |
          sum by (job, reason) (
            rate(convoy_reports_dropped_total{reason!~"not_a_position|no_position|zero_position"}[5m])
          )
          / on (job) group_left sum by (job) (rate(convoy_reports_total[5m])) > 0.01
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.job }}: over 1% of reports are dropped as {{ $labels.reason }}"

      # This compares the reports that are dropped for a fault with those that are used. Routine drops
      # count on neither side, so many status messages neither raise the alert nor hide it.
      - alert: ConvoyDroppingMostReports
        expr: |
          sum by (job) (
            rate(convoy_reports_dropped_total{reason!~"not_a_position|no_position|zero_position|too_fast"}[5m])
          )
          > clamp_min(
            sum by (job) (rate(convoy_reports_total[5m])) - sum by (job) (rate(convoy_reports_dropped_total[5m])),
            0
          )
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.job }}: most reports are dropped as late, ahead or unreadable"

      # ConvoyDroppingReports fires first. This one waits until the lateness has proved to be lasting,
      # and its value is the --lateness that would fit.
      - alert: ConvoyLatenessTooShort
        expr: |
          histogram_quantile(0.999, sum by (job, le) (rate(convoy_report_lateness_seconds_bucket[30m])))
          and on (job)
            sum by (job) (rate(convoy_reports_dropped_total{reason="late"}[15m]))
            / sum by (job) (rate(convoy_reports_total[15m])) > 0.01
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.job }}: 99.9% of reports would fit a --lateness of about {{ $value | humanizeDuration }}"
