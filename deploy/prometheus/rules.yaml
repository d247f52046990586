# Tickwell's alerts. Each has cases in rules.test.yaml and a section in the runbook.
# `namespace` keeps installations in one Kubernetes cluster apart. Elsewhere it is absent, and changes nothing.
groups:
  - name: tickwell-services
    rules:
      # The installations that should be running: those that had a target in the last day, and those that are declared.
      # Without this memory, an installation whose targets are all gone would leave no series to alert on.
      - record: namespace:tickwell_installations:group
        expr: |
          group by (namespace) (
            max_over_time(up{job=~"tickwell-subscriber|tickwell-sink"}[1d]) or namespace:tickwell_declared:info
          )

      - alert: TickwellSubscriberDown
        expr: |
          count by (namespace) (count by (namespace, shard) (tickwell_shards)) < max by (namespace) (tickwell_shards)
          or (namespace:tickwell_installations:group unless on (namespace) up{job="tickwell-subscriber"} == 1)
          or absent(namespace:tickwell_installations:group)
        for: 3m
        labels:
          severity: critical
        annotations:
          summary: A shard has no subscriber.
          description: Nothing has been collecting some or all symbols for 3 minutes.
          runbook_url: docs/alerts.md#tickwellsubscriberdown

      - alert: TickwellSinkDown
        expr: |
          (namespace:tickwell_installations:group unless on (namespace) up{job="tickwell-sink"} == 1)
          or absent(namespace:tickwell_installations:group)
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: No sink is running.
          description: Nothing has been stored for 5 minutes. The messages wait in Kafka.
          runbook_url: docs/alerts.md#tickwellsinkdown

      - alert: TickwellInstanceDown
        expr: |
          up{job=~"tickwell-subscriber|tickwell-sink"} == 0
          and on (namespace, job) up == 1
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: One of several instances is down.
          description: '{{ $labels.instance }} of {{ $labels.job }} has not answered for 15 minutes.'
          runbook_url: docs/alerts.md#tickwellinstancedown

      - alert: TickwellRestarting
        expr: changes(tickwell_process_start_time_seconds[15m]) >= 4
        labels:
          severity: warning
        annotations:
          summary: A service keeps restarting.
          description: '{{ $labels.instance }} has restarted {{ $value }} times in 15 minutes.'
          runbook_url: docs/alerts.md#tickwellrestarting

      - alert: TickwellConfigRefused
        expr: max by (namespace) (tickwell_config_refused) == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: A changed configuration was refused.
          description: The old configuration stays in force, but the subscriber would not start with this file.
          runbook_url: docs/alerts.md#tickwellconfigrefused

  - name: tickwell-venues
    rules:
      # Two subscribers of one shard cover for each other. Those of different shards do not.
      - alert: TickwellVenueDown
        expr: max by (namespace, venue, shard) (tickwell_venue_connected) == 0
        for: 3m
        labels:
          severity: critical
        annotations:
          summary: A venue cannot be reached.
          description: Shard {{ $labels.shard }} has been cut off from {{ $labels.venue }} for 3 minutes.
          runbook_url: docs/alerts.md#tickwellvenuedown

      - alert: TickwellLoginRefused
        expr: max by (namespace, venue) (tickwell_venue_login_refused) == 1
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: A venue refused the login.
          description: '{{ $labels.venue }} refused the login, which is not tried again. Some or all of its accounts are not collected.'
          runbook_url: docs/alerts.md#tickwellloginrefused

      # A refused login refuses the accounts' feeds too.
      - alert: TickwellSymbolRefused
        expr: |
          max by (namespace, venue) (
            tickwell_venue_subscriptions{state="refused"} > 0
            unless on (namespace, instance, venue) tickwell_venue_login_refused == 1
          )
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: A venue refuses a symbol.
          description: '{{ $labels.venue }} has refused a subscription for 10 minutes.'
          runbook_url: docs/alerts.md#tickwellsymbolrefused

      # A stall is counted only when the venue's history has trades that it did not push, so a quiet market has none.
      # The threshold is 3, less room for what increase() extrapolates.
      - alert: TickwellFeedSilent
        expr: max by (namespace, venue) (increase(tickwell_venue_stalls_total[30m])) > 2.9
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: A feed is silent while the venue trades.
          description: '{{ $labels.venue }} stopped pushing trades 3 times or more in 30 minutes.'
          runbook_url: docs/alerts.md#tickwellfeedsilent

      # This counts minutes, because one outage is many disconnects: one for each socket and each attempt.
      - alert: TickwellLinkFlapping
        expr: |
          max by (namespace, venue) (
            count_over_time((
              tickwell_venue_disconnects_total > tickwell_venue_disconnects_total offset 1m
              and on (namespace, instance, venue) max_over_time(tickwell_venue_connected[1m]) == 1
            )[30m:1m])
          ) >= 6
        labels:
          severity: warning
        annotations:
          summary: A link keeps breaking.
          description: A connection to {{ $labels.venue }} broke in 6 or more of the last 30 minutes.
          runbook_url: docs/alerts.md#tickwelllinkflapping

      # The age is normally below auditInterval plus historyLag, which by default are a minute each.
      - alert: TickwellVerificationBehind
        expr: max by (namespace, venue) (tickwell_venue_verification_age_seconds > 900)
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: A market is not being verified.
          description: A live market of {{ $labels.venue }} has not been compared with its history for over 15 minutes.
          runbook_url: docs/alerts.md#tickwellverificationbehind

      # Either clock may be the wrong one, so the alert names the host as well as the venue.
      - alert: TickwellClockSkew
        expr: max by (namespace, instance, venue) (abs(tickwell_venue_clock_lead_seconds) > 5)
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: A venue's clock differs from ours.
          description: The clocks of {{ $labels.venue }} and {{ $labels.instance }} have been over 5 s apart for 10 minutes.
          runbook_url: docs/alerts.md#tickwellclockskew

  - name: tickwell-data
    rules:
      - alert: TickwellGapOpenTooLong
        expr: max by (namespace) (tickwell_gap_oldest_open_seconds) > 900
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: A gap has stayed open.
          description: A gap has been neither filled nor given up for over 15 minutes.
          runbook_url: docs/alerts.md#tickwellgapopentoolong

      # Ids plus rows: a lost span has no ids, and a partial fill that splits a row takes at least one id away.
      # `>= 0` drops the NaN of a sink that has not read the ledger, and the last value stands while no sink has.
      - record: namespace:tickwell_losses:max
        expr: |
          max by (namespace) (tickwell_lost_trades + ignoring (status) tickwell_gaps{status="lost"} >= 0)
          or last_over_time(namespace:tickwell_losses:max[1d])

      # The ledger decides, not a subscriber: another subscriber may have the trades.
      - alert: TickwellTradesLost
        expr: namespace:tickwell_losses:max > min_over_time(namespace:tickwell_losses:max[1h])
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: Trades were lost.
          description: In the last hour the ledger named trades, fills or orders that the venue would not give again.
          runbook_url: docs/alerts.md#tickwelltradeslost

      # increase() misses what a process counted before its first scrape, hence the second clause, here and below.
      - alert: TickwellStretchesUnverified
        expr: |
          count by (namespace, venue) (
            increase(tickwell_venue_unverified_stretches_total[1h]) > 0
            or (tickwell_venue_unverified_stretches_total > 0
              and on (namespace, instance) time() - tickwell_process_start_time_seconds < 3600)
          )
        labels:
          severity: warning
        annotations:
          summary: Some trading could not be verified.
          description: In the last hour {{ $labels.venue }} forgot trades before they were compared with its pushes.
          runbook_url: docs/alerts.md#tickwellstretchesunverified

      - alert: TickwellDeadLetters
        expr: |
          count by (namespace, stage) (
            increase(tickwell_dead_letters_total[1h]) > 0
            or (tickwell_dead_letters_total > 0
              and on (namespace, instance) time() - tickwell_process_start_time_seconds < 3600)
          )
        labels:
          severity: warning
        annotations:
          summary: Input was set aside.
          description: There are new dead letters of the stage {{ $labels.stage }} in the last hour.
          runbook_url: docs/alerts.md#tickwelldeadletters

      - alert: TickwellBarsDisagree
        expr: sum by (namespace) (tickwell_bars_disagreeing) > 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: Bars disagree with the venue's.
          description: A minute's bar has contradicted the venue's candle for 10 minutes, and no gap explains it.
          runbook_url: docs/alerts.md#tickwellbarsdisagree

  - name: tickwell-kafka
    rules:
      - alert: TickwellKafkaUnreachable
        expr: min by (namespace) (tickwell_kafka_up) == 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: A subscriber cannot publish.
          description: Kafka has refused a subscriber's messages for 5 minutes. They wait in its spool.
          runbook_url: docs/alerts.md#tickwellkafkaunreachable

      - alert: TickwellTopicBlocked
        expr: max by (namespace, topic) (tickwell_kafka_topic_blocked) == 1
        for: 3m
        labels:
          severity: critical
        annotations:
          summary: Kafka answers, but one topic cannot be used.
          description: A service has been unable to write or read the topic {{ $labels.topic }} for 3 minutes.
          runbook_url: docs/alerts.md#tickwelltopicblocked

      - alert: TickwellTooFewReplicas
        expr: |
          max by (namespace, topic) (
            tickwell_kafka_topic_replicas < ignoring (topic) group_left () tickwell_kafka_wanted_replicas
          )
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: A topic has too few replicas.
          description: The topic {{ $labels.topic }} has fewer replicas than it should, so a lost broker can lose its messages.
          runbook_url: docs/alerts.md#tickwelltoofewreplicas

      - alert: TickwellSpoolFilling
        expr: |
          tickwell_spool_bytes / tickwell_spool_limit_bytes > 0.1
          and predict_linear(tickwell_spool_bytes[10m], 2 * 3600) > tickwell_spool_limit_bytes
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: A spool is filling.
          description: At this rate the spool of {{ $labels.instance }} is full within 2 hours.
          runbook_url: docs/alerts.md#tickwellspoolfilling

      - alert: TickwellSpoolFull
        expr: |
          count by (namespace, instance) (
            tickwell_spool_bytes / tickwell_spool_limit_bytes > 0.9
            or increase(tickwell_dropped_total[10m]) > 0
            or increase(tickwell_spool_failures_total[10m]) > 0
          )
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: A spool has no room.
          description: The spool of {{ $labels.instance }} is over 90% full, or has turned records away.
          runbook_url: docs/alerts.md#tickwellspoolfull

      - alert: TickwellSinkNotConsuming
        expr: max by (namespace) (tickwell_sink_in_group) == 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: No sink reads Kafka.
          description: Sinks are running, but none has been in the consumer group for 5 minutes.
          runbook_url: docs/alerts.md#tickwellsinknotconsuming

      # Every sink reports the lag of the whole group.
      - alert: TickwellConsumerLag
        expr: max by (namespace, topic) (tickwell_sink_lag_messages) > 100000
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: The sinks are behind.
          description: Over 100,000 messages of {{ $labels.topic }} have been waiting for 10 minutes.
          runbook_url: docs/alerts.md#tickwellconsumerlag

      # A topic with little traffic can be stuck for days below TickwellConsumerLag's count of messages.
      - alert: TickwellSinkBehind
        expr: max by (namespace, topic) (tickwell_sink_lag_seconds > 900)
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: Messages have waited long to be stored.
          description: The oldest message of {{ $labels.topic }} that is not stored is {{ $value | humanizeDuration }} old.
          runbook_url: docs/alerts.md#tickwellsinkbehind

      # Only sinks measure these two, so the last values stand while none does. The lag then grows with the clock.
      - record: namespace_topic:tickwell_waiting_since_seconds:min
        expr: |
          min by (namespace, topic) (time() - (tickwell_sink_lag_seconds >= 0))
          or (last_over_time(namespace_topic:tickwell_waiting_since_seconds:min[1d])
            and on (namespace) namespace:tickwell_installations:group)

      - record: namespace_topic:tickwell_retention_seconds:min
        expr: |
          min by (namespace, topic) (tickwell_kafka_topic_retention_seconds >= 0)
          or (last_over_time(namespace_topic:tickwell_retention_seconds:min[1d])
            and on (namespace) namespace:tickwell_installations:group)

      - record: namespace_topic:tickwell_retention_used:ratio
        expr: |
          (time() - namespace_topic:tickwell_waiting_since_seconds:min) / namespace_topic:tickwell_retention_seconds:min

      - alert: TickwellRetentionRunningOut
        expr: namespace_topic:tickwell_retention_used:ratio > 0.5
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: Kafka will remove messages that are not stored.
          description: >-
            Messages of {{ $labels.topic }} have waited for {{ $value | humanizePercentage }} of the topic's retention.
          runbook_url: docs/alerts.md#tickwellretentionrunningout

      - alert: TickwellOffsetsSkipped
        expr: |
          count by (namespace, topic) (
            increase(tickwell_sink_skipped_offsets_total[1h]) > 0
            or (tickwell_sink_skipped_offsets_total > 0
              and on (namespace, instance) time() - tickwell_process_start_time_seconds < 3600)
          )
        labels:
          severity: critical
        annotations:
          summary: Kafka removed messages that were never stored.
          description: Messages of {{ $labels.topic }} expired before a sink read them.
          runbook_url: docs/alerts.md#tickwelloffsetsskipped

  - name: tickwell-questdb
    rules:
      # One sink is enough: it keeps its partitions while it cannot write.
      - alert: TickwellQuestDbRefusing
        expr: min by (namespace) (tickwell_questdb_up) == 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: QuestDB takes no writes.
          description: QuestDB has been away, or has refused a sink's writes, for 5 minutes.
          runbook_url: docs/alerts.md#tickwellquestdbrefusing

      - alert: TickwellTableSuspended
        expr: max by (namespace, table) (tickwell_questdb_table_suspended) == 1
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: A table's WAL is suspended.
          description: QuestDB accepts rows for {{ $labels.table }}, but shows none of them.
          runbook_url: docs/alerts.md#tickwelltablesuspended

      - alert: TickwellTableWrongShape
        expr: max by (namespace, table) (tickwell_questdb_table_wrong_shape) == 1
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: A table has the wrong shape.
          description: What belongs in {{ $labels.table }} waits until that table is renamed or mended.
          runbook_url: docs/alerts.md#tickwelltablewrongshape

      - alert: TickwellQuestDbNotApplying
        expr: max by (namespace, table) (tickwell_questdb_unapplied_seconds) > 60
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: QuestDB is slow to apply writes.
          description: Rows of {{ $labels.table }} take over a minute to become visible.
          runbook_url: docs/alerts.md#tickwellquestdbnotapplying

      - alert: TickwellTooManyPartitions
        expr: max by (namespace) (tickwell_questdb_mappings_needed / tickwell_questdb_mappings_limit) >= 0.5
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: The tables' partitions are outgrowing QuestDB's host.
          description: >-
            Reading all of the tables takes {{ $value | humanizePercentage }} of the memory mappings that the host
            allows. QuestDB crashes when it runs out of them.
          runbook_url: docs/alerts.md#tickwelltoomanypartitions

      - alert: TickwellTicksDelayed
        expr: histogram_quantile(0.5, sum by (namespace, le) (rate(tickwell_tick_delay_seconds_bucket[5m]))) > 15
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: Ticks are late.
          description: For 10 minutes most trades have taken over 15 seconds from the venue to a queryable row.
          runbook_url: docs/alerts.md#tickwellticksdelayed
