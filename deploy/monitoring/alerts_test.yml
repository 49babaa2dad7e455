# promtool test rules alerts_test.yml
# A gateway that is well raises nothing. Every rule fires for one that is sick, or for one that is halted,
# whose silent devices raise no alert of their own.
rule_files: [alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'up{instance="well",job="wpmec"}', values: 1x70}
      - {series: 'wpmec_running{instance="well"}', values: 1x70}
      - {series: 'wpmec_transmitter_tripped{instance="well"}', values: 0x70}
      - {series: 'wpmec_paused{instance="well"}', values: 0x70}
      - {series: 'wpmec_frames_total{instance="well"}', values: 0+60x70}
      - {series: 'wpmec_frames_missed_total{instance="well"}', values: 0+0.5x70}
      - {series: 'wpmec_guard_overruns_total{instance="well"}', values: 0+0.05x70}
      - {series: 'wpmec_solves_total{instance="well",status="deadline"}', values: 0+1x70}
      - {series: 'wpmec_mqtt_connected{instance="well"}', values: 1x70}
      - {series: 'wpmec_mqtt_reconnects_total{instance="well"}', values: 0+0.1x70}
      - {series: 'wpmec_radio_recoveries_total{instance="well"}', values: 0x70}
      - {series: 'wpmec_radio_recovery_failures_total{instance="well"}', values: 0x70}
      - {series: 'wpmec_device_online{instance="well",device="wd1"}', values: 1x70}
      - {series: 'wpmec_device_brownouts_total{instance="well",device="wd1"}', values: 0+0.02x70}
      - {series: 'wpmec_dropped_total{instance="well",source="air",reason="forged"}', values: 0+1x70}
      - {series: 'wpmec_tasks_total{instance="well",outcome="done"}', values: 0+60x70}
      - {series: 'wpmec_tasks_total{instance="well",outcome="expired"}', values: 0+1x70}
      - {series: 'wpmec_journal_failing{instance="well"}', values: 0x70}
      - {series: 'wpmec_journal_lost_frames_total{instance="well"}', values: 5x70}

      - {series: 'up{instance="sick",job="wpmec"}', values: 0x70}
      - {series: 'wpmec_running{instance="sick"}', values: 0x70}
      - {series: 'wpmec_frames_total{instance="sick"}', values: 0+60x70}
      - {series: 'wpmec_frames_missed_total{instance="sick"}', values: 0+1x70}
      - {series: 'wpmec_guard_overruns_total{instance="sick"}', values: 0+1x70}
      - {series: 'wpmec_solves_total{instance="sick",status="deadline"}', values: 0+10x70}
      - {series: 'wpmec_mqtt_connected{instance="sick"}', values: 0x70}
      - {series: 'wpmec_mqtt_reconnects_total{instance="sick"}', values: 0+1x70}
      - {series: 'wpmec_radio_recoveries_total{instance="sick"}', values: 0x70}
      - {series: 'wpmec_radio_recovery_failures_total{instance="sick"}', values: 0+1x70}
      - {series: 'wpmec_device_online{instance="sick",device="wd1"}', values: 0x70}
      - {series: 'wpmec_device_brownouts_total{instance="sick",device="wd1"}', values: 0+1x70}
      - {series: 'wpmec_dropped_total{instance="sick",source="air",reason="forged"}', values: 0+60x70}
      - {series: 'wpmec_tasks_total{instance="sick",outcome="done"}', values: 0+60x70}
      - {series: 'wpmec_tasks_total{instance="sick",outcome="expired"}', values: 0+30x70}
      - {series: 'wpmec_journal_failing{instance="sick"}', values: 1x70}
      - {series: 'wpmec_journal_lost_frames_total{instance="sick"}', values: 0+60x70}

      - {series: 'wpmec_paused{instance="halted"}', values: 1x70}
      - {series: 'wpmec_transmitter_tripped{instance="halted"}', values: 1x70}
      - {series: 'wpmec_device_online{instance="halted",device="wd1"}', values: 0x70}
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 65m
        exp_samples:
          - {labels: '{alertname="WpmecGatewayDown",instance="sick"}', value: 1}
          - {labels: '{alertname="WpmecFramesStopped",instance="sick"}', value: 1}
          - {labels: '{alertname="WpmecTransmitterTripped",instance="halted"}', value: 1}
          - {labels: '{alertname="WpmecPaused",instance="halted"}', value: 1}
          - {labels: '{alertname="WpmecFramesMissed",instance="sick"}', value: 1}
          - {labels: '{alertname="WpmecLateSwitchOff",instance="sick"}', value: 1}
          - {labels: '{alertname="WpmecSolvesCutShort",instance="sick"}', value: 1}
          - {labels: '{alertname="WpmecBrokerDown",instance="sick"}', value: 1}
          - {labels: '{alertname="WpmecBrokerFlapping",instance="sick"}', value: 1}
          - {labels: '{alertname="WpmecRadioFaults",instance="sick"}', value: 1}
          - {labels: '{alertname="WpmecDeviceOffline",instance="sick"}', value: 1}
          - {labels: '{alertname="WpmecDeviceBrownouts",instance="sick"}', value: 1}
          - {labels: '{alertname="WpmecDrops",instance="sick"}', value: 1}
          - {labels: '{alertname="WpmecTasksFailing",instance="sick"}', value: 1}
          - {labels: '{alertname="WpmecJournalFailing",instance="sick"}', value: 1}
          - {labels: '{alertname="WpmecJournalLoss",instance="sick"}', value: 1}
