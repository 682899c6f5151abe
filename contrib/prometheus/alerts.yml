# Add this file to `rule_files` in prometheus.yml. ppsfeed-metrics.timer writes the metrics.
groups:
  - name: ppsfeed
    rules:
      - alert: PpsfeedDown
        expr: ppsfeed_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "ppsfeed is not running on {{ $labels.instance }}"

      - alert: PpsfeedMetricsStale
        expr: time() - node_textfile_mtime_seconds{file=~".*ppsfeed.prom"} > 120
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "ppsfeed's metrics on {{ $labels.instance }} are old; check ppsfeed-metrics.timer"

      - alert: PpsfeedNotServing
        expr: ppsfeed_serving == 0 and ppsfeed_up == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "ppsfeed on {{ $labels.instance }} serves no time; `ppsfeed status` says why"

      - alert: PpsfeedOftenWithholding
        expr: rate(ppsfeed_withheld_seconds_total[30m]) > 0.1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "ppsfeed on {{ $labels.instance }} withholds over a tenth of seconds: {{ $labels.reason }}"

      - alert: PpsfeedOutputUnread
        expr: ppsfeed_output_read == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Nothing on {{ $labels.instance }} reads {{ $labels.output }}"

      - alert: PpsfeedHostClockOff
        expr: abs(ppsfeed_offset_seconds) > 0.001 and ppsfeed_serving == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The clock of {{ $labels.instance }} is over 1 ms from the receiver's time"

      - alert: PpsfeedPtpUnlocked
        expr: ppsfeed_ptp_clock_class != 6
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The PTP clock of {{ $labels.instance }} is not locked"

      - alert: PpsfeedAntennaFault
        expr: ppsfeed_antenna{state=~"overcurrent|no_bias"} == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The antenna of {{ $labels.instance }} reports {{ $labels.state }}"

      - alert: PpsfeedAntennaMoved
        expr: ppsfeed_antenna_may_have_moved == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The antenna of {{ $labels.instance }} may have moved; survey its position again"

      - alert: PpsfeedFewSatellites
        expr: ppsfeed_satellites_tracked < 3
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "The receiver of {{ $labels.instance }} tracks too few satellites for T-RAIM to isolate a bad one"

      - alert: PpsfeedSerialErrors
        expr: rate(ppsfeed_bad_checksums_total[15m]) > 0.01
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The serial line of {{ $labels.instance }} corrupts messages"

      - alert: PpsfeedSawtoothSign
        expr: ppsfeed_sawtooth_sign{result="disagrees"} == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The sawtooth sign check on {{ $labels.instance }} disagrees"

      - alert: PpsfeedLeapFileExpired
        expr: ppsfeed_leap_file_expired == 1
        for: 1d
        labels: {severity: info}
        annotations:
          summary: "leap-seconds.list on {{ $labels.instance }} has expired; upgrade tzdata"
