# For `promtool test rules`. A sample a minute: "1x9" is ten ones, "0+60x9" rises by 60 each time.
# The job convoy-ok comes close to each fault, and must stay out of the alerts.
rule_files: [../../deploy/prometheus/alerts.yml]
evaluation_interval: 1m

tests:
  - name: the targets vanish
    interval: 1m
    input_series:
      - { series: 'up{job="convoy", instance="a"}', values: 1x4 stale }
      - { series: 'up{job="node", instance="a"}', values: 1x20 }
    alert_rule_test:
      - { alertname: ConvoyNotScraped, eval_time: 9m }
      - alertname: ConvoyNotScraped
        eval_time: 10m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations: { summary: "Prometheus has no target in a job named convoy*" }

  - name: a standby takes over, and later dies too
    interval: 1m
    input_series:
      - { series: 'up{job="convoy", instance="a"}', values: 1x4 0x30 }
      - { series: 'up{job="convoy", instance="b"}', values: 1x19 0x15 }
      - { series: 'convoy_role{job="convoy", instance="a", role="active"}', values: 1x4 stale }
      - { series: 'convoy_role{job="convoy", instance="b", role="active"}', values: 0x5 1x13 stale }
      - { series: 'up{job="convoy-ok", instance="a"}', values: 1x35 }
      - { series: 'convoy_role{job="convoy-ok", instance="a", role="active"}', values: 1x35 }
      - { series: 'up{job="node", instance="a"}', values: 0x35 }
    alert_rule_test:
      - { alertname: ConvoyInstanceDown, eval_time: 9m }
      - alertname: ConvoyInstanceDown
        eval_time: 10m
        exp_alerts:
          - exp_labels: { severity: warning, job: convoy, instance: a }
            exp_annotations: { summary: "convoy: a does not answer" }
      - { alertname: ConvoyNotDetecting, eval_time: 8m }
      - { alertname: ConvoyNotDetecting, eval_time: 22m }
      - alertname: ConvoyNotDetecting
        eval_time: 23m
        exp_alerts:
          - exp_labels: { severity: critical, job: convoy }
            exp_annotations: { summary: "convoy: no instance is active" }

  - name: an instance starts and restores for ever
    interval: 1m
    input_series:
      - { series: 'up{job="convoy", instance="a"}', values: 1x20 }
      - { series: 'convoy_role{job="convoy", instance="a", role="starting"}', values: 1x4 0x15 }
      - { series: 'convoy_role{job="convoy", instance="a", role="restoring"}', values: 0x4 1x15 }
      - { series: 'convoy_role{job="convoy", instance="a", role="active"}', values: 0x20 }
      - { series: 'convoy_role{job="convoy-ok", instance="a", role="restoring"}', values: 1 0x20 }
      - { series: 'convoy_role{job="convoy-ok", instance="a", role="standby"}', values: 0 1x20 }
    alert_rule_test:
      - { alertname: ConvoyNotReady, eval_time: 9m }
      - alertname: ConvoyNotReady
        eval_time: 10m
        exp_alerts:
          - exp_labels: { severity: warning, job: convoy, instance: a }
            exp_annotations: { summary: "convoy: a is still starting or restoring" }
      - alertname: ConvoyNotDetecting
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: critical, job: convoy }
            exp_annotations: { summary: "convoy: no instance is active" }

  - name: a crash loop, beside one upgrade
    interval: 1m
    input_series:
      - { series: 'process_start_time_seconds{job="convoy", instance="a"}', values: 0+60x10 }
      - { series: 'process_start_time_seconds{job="convoy-ok", instance="a"}', values: 0 0 120x8 }
      - { series: 'process_start_time_seconds{job="node", instance="a"}', values: 0+60x10 }
    alert_rule_test:
      - { alertname: ConvoyRestarting, eval_time: 3m }
      - alertname: ConvoyRestarting
        eval_time: 4m
        exp_alerts:
          - exp_labels: { severity: warning, job: convoy, instance: a }
            exp_annotations: { summary: "convoy: a keeps restarting" }

  - name: one of two detections nears --max-objects
    interval: 1m
    input_series:
      - { series: 'convoy_live_objects{job="convoy", instance="a", detection="0"}', values: 70x4 90x10 }
      - { series: 'convoy_live_objects{job="convoy", instance="a", detection="1"}', values: 70x15 }
      - { series: 'convoy_limit{job="convoy", instance="a", setting="max-objects"}', values: 100x15 }
    alert_rule_test:
      - { alertname: ConvoyNearLimit, eval_time: 9m }
      - alertname: ConvoyNearLimit
        eval_time: 10m
        exp_alerts:
          - exp_labels: { severity: warning, job: convoy, instance: a, detection: "0", setting: max-objects }
            exp_annotations: { summary: "convoy: detection 0 is above 80% of --max-objects" }

  - name: one of two detections nears --max-buffered-reports
    interval: 1m
    input_series:
      - { series: 'convoy_buffered_reports{job="convoy", instance="a", detection="0"}', values: 70x4 90x10 }
      - { series: 'convoy_buffered_reports{job="convoy", instance="a", detection="1"}', values: 70x15 }
      - { series: 'convoy_limit{job="convoy", instance="a", setting="max-buffered-reports"}', values: 100x15 }
    alert_rule_test:
      - { alertname: ConvoyNearLimit, eval_time: 9m }
      - alertname: ConvoyNearLimit
        eval_time: 10m
        exp_alerts:
          - exp_labels: { severity: warning, job: convoy, instance: a, detection: "0", setting: max-buffered-reports }
            exp_annotations: { summary: "convoy: detection 0 is above 80% of --max-buffered-reports" }

  - name: one of two detections nears --max-candidate-members
    interval: 1m
    input_series:
      - { series: 'convoy_candidate_members{job="convoy", instance="a", detection="0"}', values: 70x4 90x10 }
      - { series: 'convoy_candidate_members{job="convoy", instance="a", detection="1"}', values: 70x15 }
      - { series: 'convoy_limit{job="convoy", instance="a", setting="max-candidate-members"}', values: 100x15 }
    alert_rule_test:
      - { alertname: ConvoyNearLimit, eval_time: 9m }
      - alertname: ConvoyNearLimit
        eval_time: 10m
        exp_alerts:
          - exp_labels: { severity: warning, job: convoy, instance: a, detection: "0", setting: max-candidate-members }
            exp_annotations: { summary: "convoy: detection 0 is above 80% of --max-candidate-members" }

  - name: the brokers go away, beside one instance that is cut off
    interval: 1m
    input_series:
      - { series: 'convoy_brokers_up{job="convoy", instance="a"}', values: 1x4 0x10 }
      - { series: 'convoy_brokers_up{job="convoy-ok", instance="a"}', values: 1x15 }
      - { series: 'convoy_brokers_up{job="convoy-ok", instance="b"}', values: 0x15 }
    alert_rule_test:
      - { alertname: ConvoyBrokersAway, eval_time: 7m }
      - alertname: ConvoyBrokersAway
        eval_time: 8m
        exp_alerts:
          - exp_labels: { severity: critical, job: convoy }
            exp_annotations: { summary: "convoy: no instance reaches all of the input's brokers" }

  - name: no commit gets through, beside a short stall and an outage of the brokers
    interval: 1m
    input_series:
      - { series: 'convoy_commit_wait_seconds{job="convoy", instance="a"}', values: 0x4 30+60x10 }
      - { series: 'convoy_brokers_up{job="convoy", instance="a"}', values: 1x15 }
      - { series: 'convoy_commit_wait_seconds{job="convoy", instance="standby"}', values: 0x15 }
      - { series: 'convoy_brokers_up{job="convoy", instance="standby"}', values: 1x15 }
      - { series: 'convoy_commit_wait_seconds{job="convoy-ok", instance="a"}', values: 0x4 30 90 0.02x8 }
      - { series: 'convoy_brokers_up{job="convoy-ok", instance="a"}', values: 1x15 }
      - { series: 'convoy_commit_wait_seconds{job="convoy-ok", instance="b"}', values: 0x4 30+60x10 }
      - { series: 'convoy_brokers_up{job="convoy-ok", instance="b"}', values: 1x4 0x10 }
    alert_rule_test:
      - { alertname: ConvoyNotCommitting, eval_time: 6m }
      - alertname: ConvoyNotCommitting
        eval_time: 7m
        exp_alerts:
          - exp_labels: { severity: critical, job: convoy, instance: a }
            exp_annotations: { summary: "convoy: a has read input, but commits nothing" }

  - name: recoveries without end, beside one broker restart
    interval: 1m
    input_series:
      - { series: 'convoy_recoveries_total{job="convoy", instance="a"}', values: 0+1x20 }
      - { series: 'convoy_recoveries_total{job="convoy-ok", instance="a"}', values: 0 0 2x18 }
    alert_rule_test:
      - { alertname: ConvoyRecovering, eval_time: 5m }
      - alertname: ConvoyRecovering
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning, job: convoy }
            exp_annotations: { summary: "convoy: detections keep going back to their last commit" }

  - name: half of the commits are slow, beside one in twenty
    interval: 1m
    input_series:
      - { series: 'convoy_commit_seconds_bucket{job="convoy", instance="a", le="1"}', values: 0+10x20 }
      - { series: 'convoy_commit_seconds_bucket{job="convoy", instance="a", le="5"}', values: 0+20x20 }
      - { series: 'convoy_commit_seconds_bucket{job="convoy", instance="a", le="+Inf"}', values: 0+20x20 }
      - { series: 'convoy_commit_seconds_bucket{job="convoy-ok", instance="a", le="1"}', values: 0+19x20 }
      - { series: 'convoy_commit_seconds_bucket{job="convoy-ok", instance="a", le="5"}', values: 0+20x20 }
      - { series: 'convoy_commit_seconds_bucket{job="convoy-ok", instance="a", le="+Inf"}', values: 0+20x20 }
    alert_rule_test:
      - { alertname: ConvoySlowCommits, eval_time: 10m }
      - alertname: ConvoySlowCommits
        eval_time: 11m
        exp_alerts:
          - exp_labels: { severity: warning, job: convoy }
            exp_annotations: { summary: "convoy: one commit in ten takes over a second" }

  - name: the feed goes quiet, which raises one alert only
    interval: 1m
    input_series:
      - { series: 'convoy_messages_total{job="convoy", instance="a"}', values: 0+600x4 2400x60 }
      - { series: 'convoy_feed_time_seconds{job="convoy", instance="a", detection="0"}', values: 0+60x4 240x60 }
      - { series: 'convoy_partition_lag_messages{job="convoy", instance="a", partition="0"}', values: 0x65 }
      - { series: 'convoy_messages_total{job="convoy-ok", instance="a"}', values: 0+600x65 }
      - { series: 'convoy_feed_time_seconds{job="convoy-ok", instance="a", detection="0"}', values: 0+60x65 }
      - { series: 'convoy_messages_total{job="convoy-ok", instance="standby"}', values: 0x65 }
    alert_rule_test:
      - { alertname: ConvoyNoInput, eval_time: 20m }
      - alertname: ConvoyNoInput
        eval_time: 25m
        exp_alerts:
          - exp_labels: { severity: warning, job: convoy }
            exp_annotations: { summary: "convoy: no message is being read" }
      - { alertname: ConvoyTimeStalled, eval_time: 60m }
      - { alertname: ConvoyBehindTheClock, eval_time: 60m }
      - { alertname: ConvoyBacklog, eval_time: 60m }

  - name: time stands still, beside a region that is asleep
    interval: 1m
    input_series:
      - { series: 'convoy_messages_total{job="convoy", instance="a"}', values: 0+600x30 }
      - { series: 'convoy_feed_time_seconds{job="convoy", instance="a", detection="0"}', values: 0+60x4 240x25 }
      - { series: 'convoy_messages_total{job="convoy-ok", instance="a"}', values: 0+600x30 }
      - { series: 'convoy_feed_time_seconds{job="convoy-ok", instance="a", detection="0"}', values: 0+60x30 }
      - { series: 'convoy_feed_time_seconds{job="convoy-ok", instance="a", detection="1"}', values: 0x30 }
    alert_rule_test:
      - { alertname: ConvoyTimeStalled, eval_time: 15m }
      - alertname: ConvoyTimeStalled
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: critical, job: convoy }
            exp_annotations: { summary: "convoy: messages come, but time stands still" }

  - name: no message can be read, so time never begins
    interval: 1m
    input_series:
      - { series: 'convoy_messages_total{job="convoy", instance="a"}', values: 0+600x30 }
    alert_rule_test:
      - alertname: ConvoyTimeStalled
        eval_time: 11m
        exp_alerts:
          - exp_labels: { severity: critical, job: convoy }
            exp_annotations: { summary: "convoy: messages come, but time stands still" }

  - name: one detection stops at a gap, until that is accepted
    interval: 1m
    input_series:
      - { series: 'convoy_stopped_detections{job="convoy", instance="a"}', values: 0x4 1x5 0x5 }
      - { series: 'convoy_stopped_detections{job="convoy", instance="b"}', values: 0x16 }
      - { series: 'convoy_stopped_detections{job="convoy-ok", instance="a"}', values: 0x16 }
    alert_rule_test:
      - { alertname: ConvoyDetectionStopped, eval_time: 5m }
      - alertname: ConvoyDetectionStopped
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: critical, job: convoy }
            exp_annotations: { summary: "convoy: a detection has stopped, because input that it needs is gone" }
      - { alertname: ConvoyDetectionStopped, eval_time: 11m }

  - name: time is set back once, beside a restart that clears the counter
    interval: 1m
    input_series:
      - { series: 'convoy_time_resets_total{job="convoy", instance="a"}', values: 0x4 1x40 }
      - { series: 'convoy_time_resets_total{job="convoy-ok", instance="a"}', values: 1x4 0x40 }
    alert_rule_test:
      - { alertname: ConvoyTimeReset, eval_time: 4m }
      - alertname: ConvoyTimeReset
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: warning, job: convoy }
            exp_annotations: { summary: "convoy: event time had gone wrong, and now follows the fleet" }
      - { alertname: ConvoyTimeReset, eval_time: 36m }

  - name: a backlog, beside the same lag on a fast feed
    interval: 1m
    input_series:
      - { series: 'convoy_messages_total{job="convoy", instance="a"}', values: 0+600x30 }
      - { series: 'convoy_partition_lag_messages{job="convoy", instance="a", partition="0"}', values: 5000x30 }
      - { series: 'convoy_messages_total{job="convoy-ok", instance="a"}', values: 0+60000x30 }
      - { series: 'convoy_partition_lag_messages{job="convoy-ok", instance="a", partition="0"}', values: 5000x30 }
    alert_rule_test:
      - { alertname: ConvoyBacklog, eval_time: 15m }
      - alertname: ConvoyBacklog
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning, job: convoy }
            exp_annotations: { summary: "convoy: over a minute's reading is waiting" }

  - name: the feed comes at half speed, beside one with an idle partition
    interval: 1m
    input_series:
      - { series: 'convoy_messages_total{job="convoy", instance="a"}', values: 0+600x50 }
      - { series: 'convoy_feed_time_seconds{job="convoy", instance="a", detection="0"}', values: 0+30x50 }
      - { series: 'convoy_messages_total{job="convoy-ok", instance="a"}', values: 0+600x50 }
      - { series: 'convoy_feed_time_seconds{job="convoy-ok", instance="a", detection="0"}', values: 0+60x50 }
      - { series: 'convoy_feed_time_seconds{job="convoy-ok", instance="a", detection="1"}', values: 0x50 }
    alert_rule_test:
      - { alertname: ConvoyBehindTheClock, eval_time: 45m }
      - alertname: ConvoyBehindTheClock
        eval_time: 46m
        exp_alerts:
          - exp_labels: { severity: warning, job: convoy }
            exp_annotations: { summary: "convoy: the reports being read are over 15 minutes old" }

  - name: late reports, beside routine skips and a few faults
    interval: 1m
    input_series:
      - { series: 'convoy_reports_total{job="convoy", instance="a"}', values: 0+1000x20 }
      - { series: 'convoy_reports_dropped_total{job="convoy", instance="a", reason="late"}', values: 0+20x20 }
      - { series: 'convoy_reports_total{job="convoy-ok", instance="a"}', values: 0+1000x20 }
      - { series: 'convoy_reports_dropped_total{job="convoy-ok", instance="a", reason="not_a_position"}', values: 0+400x20 }
      - { series: 'convoy_reports_dropped_total{job="convoy-ok", instance="a", reason="malformed"}', values: 0+5x20 }
    alert_rule_test:
      - { alertname: ConvoyDroppingReports, eval_time: 10m }
      - alertname: ConvoyDroppingReports
        eval_time: 11m
        exp_alerts:
          - exp_labels: { severity: warning, job: convoy, reason: late }
            exp_annotations: { summary: "convoy: over 1% of reports are dropped as late" }

  - name: two faults drop most positions among many status messages, beside feeds with routine drops
    interval: 1m
    input_series:
      - { series: 'convoy_reports_total{job="convoy", instance="a"}', values: 0+1000x20 }
      - { series: 'convoy_reports_dropped_total{job="convoy", instance="a", reason="not_a_position"}', values: 0+700x20 }
      - { series: 'convoy_reports_dropped_total{job="convoy", instance="a", reason="late"}', values: 0+100x20 }
      - { series: 'convoy_reports_dropped_total{job="convoy", instance="a", reason="unknown_schema"}', values: 0+60x20 }
      - { series: 'convoy_reports_total{job="convoy-ok", instance="a"}', values: 0+1000x20 }
      - { series: 'convoy_reports_dropped_total{job="convoy-ok", instance="a", reason="no_position"}', values: 0+600x20 }
      - { series: 'convoy_reports_dropped_total{job="convoy-ok", instance="a", reason="too_fast"}', values: 0+100x20 }
      - { series: 'convoy_reports_dropped_total{job="convoy-ok", instance="a", reason="late"}', values: 0+140x20 }
      - { series: 'convoy_reports_total{job="convoy-asleep", instance="a"}', values: 0+1000x20 }
      - { series: 'convoy_reports_dropped_total{job="convoy-asleep", instance="a", reason="no_position"}', values: 0+1000x20 }
      - { series: 'convoy_reports_dropped_total{job="convoy-asleep", instance="a", reason="late"}', values: 0x20 }
    alert_rule_test:
      - { alertname: ConvoyDroppingMostReports, eval_time: 5m }
      - alertname: ConvoyDroppingMostReports
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: critical, job: convoy }
            exp_annotations: { summary: "convoy: most reports are dropped as late, ahead or unreadable" }

  - name: one report in ten is minutes late, beside the same feed with enough lateness
    interval: 1m
    input_series:
      - { series: 'convoy_reports_total{job="convoy", instance="a"}', values: 0+1000x40 }
      - { series: 'convoy_reports_dropped_total{job="convoy", instance="a", reason="late"}', values: 0+100x40 }
      - { series: 'convoy_report_lateness_seconds_bucket{job="convoy", instance="a", le="30"}', values: 0+900x40 }
      - { series: 'convoy_report_lateness_seconds_bucket{job="convoy", instance="a", le="600"}', values: 0+1000x40 }
      - { series: 'convoy_report_lateness_seconds_bucket{job="convoy", instance="a", le="+Inf"}', values: 0+1000x40 }
      - { series: 'convoy_reports_total{job="convoy-ok", instance="a"}', values: 0+1000x40 }
      - { series: 'convoy_reports_dropped_total{job="convoy-ok", instance="a", reason="late"}', values: 0x40 }
      - { series: 'convoy_report_lateness_seconds_bucket{job="convoy-ok", instance="a", le="30"}', values: 0+900x40 }
      - { series: 'convoy_report_lateness_seconds_bucket{job="convoy-ok", instance="a", le="600"}', values: 0+1000x40 }
      - { series: 'convoy_report_lateness_seconds_bucket{job="convoy-ok", instance="a", le="+Inf"}', values: 0+1000x40 }
    alert_rule_test:
      - { alertname: ConvoyLatenessTooShort, eval_time: 30m }
      - alertname: ConvoyLatenessTooShort
        eval_time: 31m
        exp_alerts:
          - exp_labels: { severity: warning, job: convoy }
            exp_annotations: { summary: "convoy: 99.9% of reports would fit a --lateness of about 9m 54s" }

  - name: a file of areas is saved half written
    interval: 1m
    input_series:
      - { series: 'convoy_broken_files{job="convoy", instance="a"}', values: 0x2 1x9 }
      - { series: 'convoy_broken_files{job="convoy-ok", instance="a"}', values: 0x4 1 0x9 }
    alert_rule_test:
      - { alertname: ConvoyBrokenFile, eval_time: 4m }
      - alertname: ConvoyBrokenFile
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: warning, job: convoy, instance: a }
            exp_annotations: { summary: "convoy: a cannot read a changed file" }
