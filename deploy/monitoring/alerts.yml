# Alert rules for wpmec gateways that Prometheus scrapes as the job "wpmec".
groups:
  - name: wpmec
    rules:
      - alert: WpmecGatewayDown
        expr: up{job="wpmec"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The gateway does not answer."
          description: "Look at systemctl status wpmec, the network and the token."

      - alert: WpmecFramesStopped
        expr: wpmec_running == 0 or wpmec_plan_failing == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Frames do not run, or cannot be planned."
          description: "wpmec status gives the cause."

      - alert: WpmecTransmitterTripped
        expr: wpmec_transmitter_tripped == 1
        labels: {severity: critical}
        annotations:
          summary: "The transmitter has tripped."
          description: "It stays off until it is reset. wpmec status gives the cause."

      - alert: WpmecPaused
        expr: wpmec_paused == 1
        for: 1h
        labels: {severity: info}
        annotations:
          summary: "The gateway has been paused for an hour."
          description: "Devices get no power until it is resumed."

      - alert: WpmecFramesMissed
        expr: rate(wpmec_frames_missed_total[10m]) / rate(wpmec_frames_total[10m]) > 0.01
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Over 1% of the frames are missed."
          description: "The machine is too busy for frames this short."

      - alert: WpmecLateSwitchOff
        expr: increase(wpmec_guard_overruns_total[30m]) > 3
        labels: {severity: warning}
        annotations:
          summary: "The transmitter keeps switching off later than its guard."
          description: "It radiates into the offload slots. Raise gateway.guard."

      - alert: WpmecSolvesCutShort
        expr: rate(wpmec_solves_total{status="deadline"}[10m]) / ignoring (status) rate(wpmec_frames_total[10m]) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Over 10% of the solves stop at their deadline."
          description: "Their schedules may fall short of the optimum. Lengthen gateway.frame."

      - alert: WpmecBrokerDown
        expr: wpmec_mqtt_connected == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The gateway cannot reach its broker."
          description: "MQTT devices get no schedules. The gateway's log gives the cause."

      - alert: WpmecBrokerFlapping
        expr: increase(wpmec_mqtt_reconnects_total[15m]) > 5
        labels: {severity: warning}
        annotations:
          summary: "The link to the broker keeps breaking."
          description: "Two clients may share a client id."

      - alert: WpmecRadioFaults
        expr: increase(wpmec_radio_recoveries_total[15m]) + increase(wpmec_radio_recovery_failures_total[15m]) > 3
        labels: {severity: warning}
        annotations:
          summary: "The radio keeps having to be set up again."
          description: "Stop the gateway, and run wpmec doctor."

      - alert: WpmecDeviceOffline
        expr: wpmec_device_online == 0 unless ignoring (device) (wpmec_paused == 1 or wpmec_transmitter_tripped == 1)
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Device {{ $labels.device }} is not heard."
          description: "It may be out of the beam, or out of range."

      - alert: WpmecDeviceBrownouts
        expr: increase(wpmec_device_brownouts_total[1h]) > 3
        labels: {severity: warning}
        annotations:
          summary: "Device {{ $labels.device }} keeps browning out."
          description: "Its profile may understate what it draws."

      - alert: WpmecDrops
        expr: rate(wpmec_dropped_total[10m]) > 0.5
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Messages are dropped: {{ $labels.source }}, {{ $labels.reason }}."
          description: "More than one is lost every 2 s."

      - alert: WpmecTasksFailing
        expr: sum without (outcome) (rate(wpmec_tasks_total{outcome!~"done|repeat"}[15m])) / sum without (outcome) (rate(wpmec_tasks_total[15m])) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Over 10% of the offloaded tasks fail."
          description: "Each task's result gives its error."

      - alert: WpmecJournalFailing
        expr: wpmec_journal_failing == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The journal cannot be written."
          description: "Frames wait in memory for a few minutes, and are then lost. Look at the disk."

      - alert: WpmecJournalLoss
        expr: increase(wpmec_journal_lost_frames_total[30m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "The journal has lost frames."
          description: "The record of this run has a gap."
