# promtool test rules deploy/prometheus/rules.test.yaml
# A series has one value a minute. Each check looks at all alerts, so a case also shows that no other one fires.
rule_files: [rules.yaml]
evaluation_interval: 1m

tests:
  - name: TickwellSubscriberDown is quiet in a deploy
    interval: 1m
    input_series:
      - &sink { series: 'up{job="tickwell-sink", instance="sink"}', values: 1x240 }
      - { series: 'up{job="tickwell-subscriber", instance="a"}', values: 1x9 0 stale }
      - { series: 'up{job="tickwell-subscriber", instance="b"}', values: _x12 1x90 }
      - { series: 'tickwell_shards{instance="a", shard="0"}', values: 1x9 stale }
      - { series: 'tickwell_shards{instance="b", shard="0"}', values: _x12 1x90 }
    promql_expr_test:
      - &never { expr: 'max_over_time(ALERTS{alertstate="firing"}[2h])', eval_time: 90m, exp_samples: [] }

  - name: TickwellSubscriberDown is quiet when a standby leaves
    interval: 1m
    input_series:
      - &subscriber { series: 'up{job="tickwell-subscriber", instance="subscriber"}', values: 1x240 }
      - *sink
      - { series: 'tickwell_shards{instance="a", shard="0"}', values: 1x9 stale }
      - { series: 'tickwell_shards{instance="b", shard="0"}', values: 1x90 }
    promql_expr_test:
      - *never

  - name: TickwellSubscriberDown fires when the only one stops answering
    interval: 1m
    input_series:
      - *sink
      - { series: 'up{job="tickwell-subscriber", instance="a"}', values: 1x9 0x9 1x9 }
    promql_expr_test:
      - {
          expr: &firing 'max without (alertstate, severity) (ALERTS{alertstate="firing"})',
          eval_time: 12m,
          exp_samples: [],
        }
      - expr: *firing
        eval_time: 13m
        exp_samples:
          - { labels: '{alertname="TickwellSubscriberDown"}', value: 1 }
      - { expr: *firing, eval_time: 20m, exp_samples: [] }

  - name: TickwellSubscriberDown fires when there is no target
    interval: 1m
    input_series:
      - *sink
    promql_expr_test:
      - { expr: *firing, eval_time: 2m, exp_samples: [] }
      - expr: *firing
        eval_time: 3m
        exp_samples:
          - { labels: '{alertname="TickwellSubscriberDown"}', value: 1 }

  - name: TickwellSubscriberDown fires when one shard of two is gone
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_shards{instance="a", shard="0"}', values: 2x30 }
      - { series: 'tickwell_shards{instance="b", shard="1"}', values: 2x9 stale }
    promql_expr_test:
      - { expr: *firing, eval_time: 12m, exp_samples: [] }
      - expr: *firing
        eval_time: 13m
        exp_samples:
          - { labels: '{alertname="TickwellSubscriberDown"}', value: 1 }

  - name: TickwellSinkDown fires when all stop answering
    interval: 1m
    input_series:
      - *subscriber
      - { series: 'up{job="tickwell-sink", instance="a"}', values: 1x9 0x30 }
      - { series: 'up{job="tickwell-sink", instance="b"}', values: 1x9 0x30 }
    promql_expr_test:
      - { expr: *firing, eval_time: 14m, exp_samples: [] }
      - expr: *firing
        eval_time: 15m
        exp_samples:
          - { labels: '{alertname="TickwellSinkDown"}', value: 1 }
      - expr: *firing
        eval_time: 30m
        exp_samples:
          - { labels: '{alertname="TickwellSinkDown"}', value: 1 }

  - name: TickwellSinkDown fires when there is no target
    interval: 1m
    input_series:
      - *subscriber
    promql_expr_test:
      - expr: *firing
        eval_time: 5m
        exp_samples:
          - { labels: '{alertname="TickwellSinkDown"}', value: 1 }

  - name: TickwellSinkDown fires for one installation of two
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'up{job="tickwell-subscriber", namespace="test"}', values: 1x9 }
      - { series: 'up{job="tickwell-sink", namespace="test"}', values: 0x9 }
    promql_expr_test:
      - expr: *firing
        eval_time: 5m
        exp_samples:
          - { labels: '{alertname="TickwellSinkDown", namespace="test"}', value: 1 }

  - name: TickwellSinkDown fires when every target of one installation is gone, and another lives
    interval: 1m
    input_series:
      - { series: 'up{job="tickwell-subscriber", namespace="staging"}', values: 1x240 }
      - { series: 'up{job="tickwell-sink", namespace="staging"}', values: 1x240 }
      - { series: 'up{job="tickwell-subscriber", namespace="prod"}', values: 1x9 stale }
      - { series: 'up{job="tickwell-sink", namespace="prod"}', values: 1x9 stale }
    promql_expr_test:
      - { expr: *firing, eval_time: 12m, exp_samples: [] }
      - expr: *firing
        eval_time: 15m
        exp_samples:
          - { labels: '{alertname="TickwellSubscriberDown", namespace="prod"}', value: 1 }
          - { labels: '{alertname="TickwellSinkDown", namespace="prod"}', value: 1 }
      - expr: *firing
        eval_time: 4h
        exp_samples:
          - { labels: '{alertname="TickwellSubscriberDown", namespace="prod"}', value: 1 }
          - { labels: '{alertname="TickwellSinkDown", namespace="prod"}', value: 1 }

  - name: TickwellSinkDown fires for a declared installation that was never scraped
    interval: 1m
    input_series:
      - { series: 'up{job="tickwell-subscriber", namespace="staging"}', values: 1x9 }
      - { series: 'up{job="tickwell-sink", namespace="staging"}', values: 1x9 }
      - { series: 'namespace:tickwell_declared:info{namespace="prod"}', values: 1x9 }
    promql_expr_test:
      - expr: *firing
        eval_time: 5m
        exp_samples:
          - { labels: '{alertname="TickwellSubscriberDown", namespace="prod"}', value: 1 }
          - { labels: '{alertname="TickwellSinkDown", namespace="prod"}', value: 1 }

  - name: TickwellSinkDown fires for an installation that never had a sink, while another has one
    interval: 1m
    input_series:
      - { series: 'up{job="tickwell-subscriber", namespace="staging"}', values: 1x9 }
      - { series: 'up{job="tickwell-sink", namespace="staging"}', values: 1x9 }
      - { series: 'up{job="tickwell-subscriber", namespace="prod"}', values: 1x9 }
    promql_expr_test:
      - expr: *firing
        eval_time: 5m
        exp_samples:
          - { labels: '{alertname="TickwellSinkDown", namespace="prod"}', value: 1 }

  - name: TickwellSinkDown fires when nothing at all is scraped
    interval: 1m
    input_series: []
    promql_expr_test:
      - expr: *firing
        eval_time: 5m
        exp_samples:
          - { labels: '{alertname="TickwellSubscriberDown"}', value: 1 }
          - { labels: '{alertname="TickwellSinkDown"}', value: 1 }

  - name: TickwellSinkDown is quiet a day after an installation was removed
    interval: 1m
    input_series:
      - { series: 'up{job="tickwell-subscriber", namespace="prod"}', values: 1x1500 }
      - { series: 'up{job="tickwell-sink", namespace="prod"}', values: 1x1500 }
      - { series: 'up{job="tickwell-subscriber", namespace="staging"}', values: 1 stale }
      - { series: 'up{job="tickwell-sink", namespace="staging"}', values: 1 stale }
      - { series: 'tickwell_sink_lag_seconds{namespace="staging", topic="ticks"}', values: 0 stale }
      - { series: 'tickwell_kafka_topic_retention_seconds{namespace="staging", topic="ticks"}', values: 3600 stale }
    promql_expr_test:
      - { expr: *firing, eval_time: 1445m, exp_samples: [] }

  - name: TickwellSinkDown is quiet in a deploy
    interval: 1m
    input_series:
      - *subscriber
      - { series: 'up{job="tickwell-sink", instance="a"}', values: 1x9 0 0 stale }
      - { series: 'up{job="tickwell-sink", instance="b"}', values: _x14 1x90 }
    promql_expr_test:
      - *never

  - name: TickwellInstanceDown fires when one sink of two stays away
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'up{job="tickwell-sink", instance="a"}', values: 1x9 0x30 }
    promql_expr_test:
      - { expr: *firing, eval_time: 24m, exp_samples: [] }
      - expr: *firing
        eval_time: 25m
        exp_samples:
          - { labels: '{alertname="TickwellInstanceDown", instance="a", job="tickwell-sink"}', value: 1 }

  - name: TickwellInstanceDown is quiet while a node is drained
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'up{job="tickwell-sink", instance="a"}', values: 1x9 0x9 1x90 }
    promql_expr_test:
      - *never

  - name: TickwellRestarting fires in a crash loop
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_process_start_time_seconds{instance="a"}', values: 0 0 120 120 240 240 360 360 480x30 }
    promql_expr_test:
      - { expr: *firing, eval_time: 7m, exp_samples: [] }
      - expr: *firing
        eval_time: 8m
        exp_samples:
          - { labels: '{alertname="TickwellRestarting", instance="a"}', value: 1 }
      - { expr: *firing, eval_time: 25m, exp_samples: [] }

  - name: TickwellRestarting is quiet for a deploy and its rollback
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_process_start_time_seconds{instance="a"}', values: 0x9 600x4 900x90 }
    promql_expr_test:
      - *never

  - name: TickwellConfigRefused fires until the file is mended
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_config_refused{instance="a"}', values: 0x4 1x9 0x9 }
    promql_expr_test:
      - { expr: *firing, eval_time: 9m, exp_samples: [] }
      - expr: *firing
        eval_time: 10m
        exp_samples:
          - { labels: '{alertname="TickwellConfigRefused"}', value: 1 }
      - { expr: *firing, eval_time: 15m, exp_samples: [] }

  - name: TickwellConfigRefused is quiet for a slip that is mended at once
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_config_refused{instance="a"}', values: 0x4 1 1 0x90 }
    promql_expr_test:
      - *never

  - name: TickwellVenueDown fires in an outage, which is no flapping
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_venue_connected{instance="a", venue="ndax", shard="0"}', values: 1x9 0x9 1x30 }
      - { series: 'tickwell_venue_disconnects_total{instance="a", venue="ndax"}', values: 0x9 5+2x9 23x30 }
    promql_expr_test:
      - { expr: *firing, eval_time: 12m, exp_samples: [] }
      - expr: *firing
        eval_time: 13m
        exp_samples:
          - { labels: '{alertname="TickwellVenueDown", venue="ndax", shard="0"}', value: 1 }
      - expr: *firing
        eval_time: 19m
        exp_samples:
          - { labels: '{alertname="TickwellVenueDown", venue="ndax", shard="0"}', value: 1 }
      - { expr: *firing, eval_time: 21m, exp_samples: [] }

  - name: TickwellVenueDown fires though another shard is connected
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_venue_connected{instance="a", venue="ndax", shard="0"}', values: 1x30 }
      - { series: 'tickwell_venue_connected{instance="b", venue="ndax", shard="1"}', values: 0x30 }
    promql_expr_test:
      - expr: *firing
        eval_time: 3m
        exp_samples:
          - { labels: '{alertname="TickwellVenueDown", venue="ndax", shard="1"}', value: 1 }

  - name: TickwellVenueDown is quiet for a short reconnect
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_venue_connected{instance="a", venue="ndax", shard="0"}', values: 1x9 0 0 1x90 }
      - { series: 'tickwell_venue_disconnects_total{instance="a", venue="ndax"}', values: 0x9 4 7x90 }
    promql_expr_test:
      - *never

  - name: TickwellVenueDown is quiet while a standby is connected
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_venue_connected{instance="a", venue="ndax", shard="0"}', values: 1x9 0x90 }
      - { series: 'tickwell_venue_connected{instance="b", venue="ndax", shard="0"}', values: 1x90 }
    promql_expr_test:
      - *never

  - name: TickwellLoginRefused fires alone, though the accounts are refused too
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_venue_login_refused{instance="a", venue="ndax", shard="0"}', values: 0x4 1x19 0x9 }
      - { series: 'tickwell_venue_subscriptions{instance="a", venue="ndax", state="refused"}', values: 0x4 2x19 0x9 }
    promql_expr_test:
      - { expr: *firing, eval_time: 5m, exp_samples: [] }
      - expr: *firing
        eval_time: 6m
        exp_samples:
          - { labels: '{alertname="TickwellLoginRefused", venue="ndax"}', value: 1 }
      - expr: *firing
        eval_time: 24m
        exp_samples:
          - { labels: '{alertname="TickwellLoginRefused", venue="ndax"}', value: 1 }
      - { expr: *firing, eval_time: 25m, exp_samples: [] }

  - name: TickwellLoginRefused is quiet while the login holds
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_venue_login_refused{instance="a", venue="ndax", shard="0"}', values: 0x9 stale _ 0x90 }
    promql_expr_test:
      - *never

  - name: TickwellSymbolRefused fires once for two subscribers
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_venue_subscriptions{instance="a", venue="ndax", state="refused"}', values: 0x4 1x19 0x9 }
      - { series: 'tickwell_venue_subscriptions{instance="b", venue="ndax", state="refused"}', values: 0x4 1x19 0x9 }
      - { series: 'tickwell_venue_login_refused{instance="a", venue="ndax", shard="0"}', values: 0x40 }
    promql_expr_test:
      - { expr: *firing, eval_time: 14m, exp_samples: [] }
      - expr: *firing
        eval_time: 15m
        exp_samples:
          - { labels: '{alertname="TickwellSymbolRefused", venue="ndax"}', value: 1 }
      - { expr: *firing, eval_time: 25m, exp_samples: [] }

  - name: TickwellSymbolRefused is quiet when the next listing has the symbol
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_venue_subscriptions{instance="a", venue="ndax", state="refused"}', values: 0x4 1x5 0x90 }
    promql_expr_test:
      - *never

  - name: TickwellFeedSilent fires when stalls repeat
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_venue_stalls_total{instance="a", venue="ndax"}', values: 0x39 1 1 2 2 3x60 }
    promql_expr_test:
      - { expr: *firing, eval_time: 43m, exp_samples: [] }
      - expr: *firing
        eval_time: 47m
        exp_samples:
          - { labels: '{alertname="TickwellFeedSilent", venue="ndax"}', value: 1 }
      - { expr: *firing, eval_time: 80m, exp_samples: [] }

  - name: TickwellFeedSilent is quiet in a quiet market
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_venue_stalls_total{instance="a", venue="ndax"}', values: 0x90 }
      - { series: 'tickwell_venue_connected{instance="a", venue="ndax", shard="0"}', values: 1x90 }
      - { series: 'tickwell_venue_disconnects_total{instance="a", venue="ndax"}', values: 0x90 }
      - { series: 'tickwell_venue_records_total{instance="a", venue="ndax"}', values: 500x90 }
      - { series: 'tickwell_tick_delay_seconds_bucket{instance="a", le="15"}', values: 9x90 }
      - { series: 'tickwell_tick_delay_seconds_bucket{instance="a", le="+Inf"}', values: 20x90 }
    promql_expr_test:
      - *never

  - name: TickwellFeedSilent is quiet for two stalls, seen by two subscribers
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_venue_stalls_total{instance="a", venue="ndax"}', values: 0x39 1 1 2x90 }
      - { series: 'tickwell_venue_stalls_total{instance="b", venue="ndax"}', values: 0x39 1 1 2x90 }
    promql_expr_test:
      - *never

  - name: TickwellFeedSilent is quiet when a restart resets the counter
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_venue_stalls_total{instance="a", venue="ndax"}', values: 40x39 0x90 }
    promql_expr_test:
      - *never

  - name: TickwellLinkFlapping fires when a link breaks every few minutes
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_venue_connected{instance="a", venue="ndax", shard="0"}', values: 1x90 }
      - { series: 'tickwell_venue_disconnects_total{instance="a", venue="ndax"}', values: 0x9 1x2 2x2 3x2 4x2 5x2 6x60 }
    promql_expr_test:
      - { expr: *firing, eval_time: 24m, exp_samples: [] }
      - expr: *firing
        eval_time: 26m
        exp_samples:
          - { labels: '{alertname="TickwellLinkFlapping", venue="ndax"}', value: 1 }
      - { expr: *firing, eval_time: 45m, exp_samples: [] }

  - name: TickwellLinkFlapping is quiet when one cut breaks twenty sockets
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_venue_connected{instance="a", venue="ndax", shard="0"}', values: 1x90 }
      - { series: 'tickwell_venue_disconnects_total{instance="a", venue="ndax"}', values: 0x9 20x90 }
    promql_expr_test:
      - *never

  - name: TickwellLinkFlapping is quiet when a restart resets the counter
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_venue_connected{instance="a", venue="ndax", shard="0"}', values: 1x90 }
      - { series: 'tickwell_venue_disconnects_total{instance="a", venue="ndax"}', values: 90x9 0x90 }
    promql_expr_test:
      - *never

  - name: TickwellVerificationBehind fires when a market goes unverified, and ends when it is read
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_venue_verification_age_seconds{instance="a", venue="fi"}', values: 0+60x29 30x30 }
      - { series: 'tickwell_venue_verification_age_seconds{instance="b", venue="fi"}', values: NaN NaN 30x60 }
    promql_expr_test:
      - { expr: *firing, eval_time: 17m, exp_samples: [] }
      - expr: *firing
        eval_time: 18m
        exp_samples:
          - { labels: '{alertname="TickwellVerificationBehind", venue="fi"}', value: 1 }
      - { expr: *firing, eval_time: 30m, exp_samples: [] }

  - name: TickwellVerificationBehind is quiet through a long round of reads
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_venue_verification_age_seconds{instance="a", venue="fi"}', values: 0+60x14 0+60x14 120x60 }
    promql_expr_test:
      - *never

  - name: TickwellClockSkew fires when a clock is ahead
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_venue_clock_lead_seconds{instance="a", venue="fi"}', values: 0x9 20x19 0x20 }
    promql_expr_test:
      - { expr: *firing, eval_time: 19m, exp_samples: [] }
      - expr: *firing
        eval_time: 20m
        exp_samples:
          - { labels: '{alertname="TickwellClockSkew", instance="a", venue="fi"}', value: 1 }
      - { expr: *firing, eval_time: 30m, exp_samples: [] }

  - name: TickwellClockSkew fires when a clock is behind
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_venue_clock_lead_seconds{instance="a", venue="fi"}', values: -6x30 }
    promql_expr_test:
      - expr: *firing
        eval_time: 10m
        exp_samples:
          - { labels: '{alertname="TickwellClockSkew", instance="a", venue="fi"}', value: 1 }

  - name: TickwellClockSkew is quiet before the first trade, for a small lead, and while pushes are briefly slow
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - {
          series: 'tickwell_venue_clock_lead_seconds{instance="a", venue="fi"}',
          values: NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN 4x30 -40x8 -1x40,
        }
    promql_expr_test:
      - *never

  - name: TickwellStretchesUnverified fires for an hour after one
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_venue_unverified_stretches_total{instance="a", venue="fi"}', values: 0x69 1x90 }
    promql_expr_test:
      - { expr: *firing, eval_time: 69m, exp_samples: [] }
      - expr: *firing
        eval_time: 70m
        exp_samples:
          - { labels: '{alertname="TickwellStretchesUnverified", venue="fi"}', value: 1 }
      - expr: *firing
        eval_time: 125m
        exp_samples:
          - { labels: '{alertname="TickwellStretchesUnverified", venue="fi"}', value: 1 }
      - { expr: *firing, eval_time: 131m, exp_samples: [] }

  - name: TickwellStretchesUnverified fires for one that was counted before the first scrape
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_venue_unverified_stretches_total{instance="a", venue="fi"}', values: _x10 1x90 }
      - { series: 'tickwell_process_start_time_seconds{instance="a"}', values: _x10 590x90 }
    promql_expr_test:
      - expr: *firing
        eval_time: 10m
        exp_samples:
          - { labels: '{alertname="TickwellStretchesUnverified", venue="fi"}', value: 1 }
      - { expr: *firing, eval_time: 71m, exp_samples: [] }

  - name: TickwellStretchesUnverified is quiet when there are none
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_venue_unverified_stretches_total{instance="a", venue="fi"}', values: 0x90 }
      - { series: 'tickwell_process_start_time_seconds{instance="a"}', values: 0x90 }
    promql_expr_test:
      - *never

  - name: TickwellGapOpenTooLong fires once for two sinks
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_gap_oldest_open_seconds{instance="a"}', values: 0+60x24 0x9 }
      - { series: 'tickwell_gap_oldest_open_seconds{instance="b"}', values: 0+60x24 0x9 }
    promql_expr_test:
      - { expr: *firing, eval_time: 17m, exp_samples: [] }
      - expr: *firing
        eval_time: 18m
        exp_samples:
          - { labels: '{alertname="TickwellGapOpenTooLong"}', value: 1 }
      - { expr: *firing, eval_time: 25m, exp_samples: [] }

  - name: TickwellGapOpenTooLong is quiet for gaps that close
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_gap_oldest_open_seconds{instance="a"}', values: 0+60x9 0+60x14 0x90 }
    promql_expr_test:
      - *never

  - name: TickwellTradesLost fires for an hour after ids are lost
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_lost_trades{instance="a"}', values: 5x9 75x90 }
      - { series: 'tickwell_gaps{instance="a", status="lost"}', values: 1x9 2x90 }
    promql_expr_test:
      - { expr: *firing, eval_time: 11m, exp_samples: [] }
      - expr: *firing
        eval_time: 12m
        exp_samples:
          - { labels: '{alertname="TickwellTradesLost"}', value: 1 }
      - expr: *firing
        eval_time: 65m
        exp_samples:
          - { labels: '{alertname="TickwellTradesLost"}', value: 1 }
      - { expr: *firing, eval_time: 71m, exp_samples: [] }

  - name: TickwellTradesLost fires for a span without ids, until it is backfilled
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_lost_trades{instance="a"}', values: 0x30 }
      - { series: 'tickwell_gaps{instance="a", status="lost"}', values: 0x9 1x9 0x9 }
    promql_expr_test:
      - expr: *firing
        eval_time: 12m
        exp_samples:
          - { labels: '{alertname="TickwellTradesLost"}', value: 1 }
      - { expr: *firing, eval_time: 20m, exp_samples: [] }

  - name: TickwellTradesLost fires on through a restart of the sink
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_lost_trades{instance="a"}', values: 0x9 70x4 stale _ NaN 70x9 }
      - { series: 'tickwell_gaps{instance="a", status="lost"}', values: 0x9 1x4 stale _ NaN 1x9 }
    promql_expr_test:
      - expr: *firing
        eval_time: 14m
        exp_samples:
          - { labels: '{alertname="TickwellTradesLost"}', value: 1 }
      - expr: *firing
        eval_time: 16m
        exp_samples:
          - { labels: '{alertname="TickwellTradesLost"}', value: 1 }
      - expr: *firing
        eval_time: 17m
        exp_samples:
          - { labels: '{alertname="TickwellTradesLost"}', value: 1 }
      - expr: *firing
        eval_time: 18m
        exp_samples:
          - { labels: '{alertname="TickwellTradesLost"}', value: 1 }

  - name: TickwellTradesLost fires for a loss while no sink ran for hours
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_lost_trades{instance="a"}', values: 5x9 stale }
      - { series: 'tickwell_gaps{instance="a", status="lost"}', values: 1x9 stale }
      - { series: 'tickwell_lost_trades{instance="b"}', values: _x150 NaN 75x9 }
      - { series: 'tickwell_gaps{instance="b", status="lost"}', values: _x150 NaN 2x9 }
    promql_expr_test:
      - { expr: *firing, eval_time: 150m, exp_samples: [] }
      - expr: *firing
        eval_time: 153m
        exp_samples:
          - { labels: '{alertname="TickwellTradesLost"}', value: 1 }

  - name: TickwellTradesLost is quiet when the other subscriber covers the gap within a minute
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_lost_trades{instance="a"}', values: 0x9 70 70 0x90 }
      - { series: 'tickwell_gaps{instance="a", status="lost"}', values: 0x9 1 1 0x90 }
      - { series: 'tickwell_venue_gap_messages_total{instance="a", venue="ndax", status="lost"}', values: 0x9 1x90 }
    promql_expr_test:
      - *never

  - name: TickwellTradesLost is quiet for old losses, as sinks start, restart and join
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_lost_trades{instance="a"}', values: NaN 70x9 stale _ NaN 70x90 }
      - { series: 'tickwell_gaps{instance="a", status="lost"}', values: NaN 1x9 stale _ NaN 1x90 }
      - { series: 'tickwell_lost_trades{instance="b"}', values: _x30 NaN 70x60 }
      - { series: 'tickwell_gaps{instance="b", status="lost"}', values: _x30 NaN 1x60 }
    promql_expr_test:
      - *never

  - name: TickwellTradesLost is quiet when a backfill splits a lost row
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_lost_trades{instance="a"}', values: 70x9 69x90 }
      - { series: 'tickwell_gaps{instance="a", status="lost"}', values: 1x9 2x90 }
    promql_expr_test:
      - *never

  - name: TickwellDeadLetters fires for an hour
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_process_start_time_seconds{instance="a"}', values: -86400x240 }
      - { series: 'tickwell_dead_letters_total{instance="a", stage="decode"}', values: 3x9 4x90 }
    promql_expr_test:
      - { expr: *firing, eval_time: 9m, exp_samples: [] }
      - expr: *firing
        eval_time: 10m
        exp_samples:
          - { labels: '{alertname="TickwellDeadLetters", stage="decode"}', value: 1 }
      - expr: *firing
        eval_time: 65m
        exp_samples:
          - { labels: '{alertname="TickwellDeadLetters", stage="decode"}', value: 1 }
      - { expr: *firing, eval_time: 71m, exp_samples: [] }

  - name: TickwellDeadLetters fires for what was counted before the first scrape
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_process_start_time_seconds{instance="a"}', values: _x10 590x90 }
      - { series: 'tickwell_dead_letters_total{instance="a", stage="decode"}', values: _x10 40x90 }
    promql_expr_test:
      - { expr: *firing, eval_time: 9m, exp_samples: [] }
      - expr: *firing
        eval_time: 10m
        exp_samples:
          - { labels: '{alertname="TickwellDeadLetters", stage="decode"}', value: 1 }
      - { expr: *firing, eval_time: 71m, exp_samples: [] }

  - name: TickwellDeadLetters is quiet for an old count, and when a restart resets it
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_process_start_time_seconds{instance="a"}', values: -86400x9 600x90 }
      - { series: 'tickwell_dead_letters_total{instance="a", stage="decode"}', values: 40x9 0x90 }
    promql_expr_test:
      - *never

  - name: TickwellOffsetsSkipped fires for an hour
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_process_start_time_seconds{instance="a"}', values: -86400x240 }
      - { series: 'tickwell_sink_skipped_offsets_total{instance="a", topic="ticks"}', values: 3x9 4x90 }
    promql_expr_test:
      - { expr: *firing, eval_time: 9m, exp_samples: [] }
      - expr: *firing
        eval_time: 10m
        exp_samples:
          - { labels: '{alertname="TickwellOffsetsSkipped", topic="ticks"}', value: 1 }
      - expr: *firing
        eval_time: 65m
        exp_samples:
          - { labels: '{alertname="TickwellOffsetsSkipped", topic="ticks"}', value: 1 }
      - { expr: *firing, eval_time: 71m, exp_samples: [] }

  - name: TickwellOffsetsSkipped fires for what was counted before the first scrape
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_process_start_time_seconds{instance="a"}', values: _x10 590x90 }
      - { series: 'tickwell_sink_skipped_offsets_total{instance="a", topic="ticks"}', values: _x10 40x90 }
    promql_expr_test:
      - { expr: *firing, eval_time: 9m, exp_samples: [] }
      - expr: *firing
        eval_time: 10m
        exp_samples:
          - { labels: '{alertname="TickwellOffsetsSkipped", topic="ticks"}', value: 1 }
      - { expr: *firing, eval_time: 71m, exp_samples: [] }

  - name: TickwellOffsetsSkipped is quiet for an old count, and when a restart resets it
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_process_start_time_seconds{instance="a"}', values: -86400x9 600x90 }
      - { series: 'tickwell_sink_skipped_offsets_total{instance="a", topic="ticks"}', values: 40x9 0x90 }
    promql_expr_test:
      - *never

  - name: TickwellBarsDisagree fires when one sink of two finds a minute
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_bars_disagreeing{instance="a"}', values: 0x4 1x19 0x9 }
      - { series: 'tickwell_bars_disagreeing{instance="b"}', values: 0x40 }
    promql_expr_test:
      - { expr: *firing, eval_time: 14m, exp_samples: [] }
      - expr: *firing
        eval_time: 15m
        exp_samples:
          - { labels: '{alertname="TickwellBarsDisagree"}', value: 1 }
      - { expr: *firing, eval_time: 25m, exp_samples: [] }

  - name: TickwellBarsDisagree is quiet when late ticks settle it
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_bars_disagreeing{instance="a"}', values: 0x4 3x4 0x90 }
    promql_expr_test:
      - *never

  - name: TickwellKafkaUnreachable fires when one subscriber cannot publish
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_kafka_up{instance="a"}', values: 1x4 0x9 1x9 }
      - { series: 'tickwell_kafka_up{instance="b"}', values: 1x30 }
    promql_expr_test:
      - { expr: *firing, eval_time: 9m, exp_samples: [] }
      - expr: *firing
        eval_time: 10m
        exp_samples:
          - { labels: '{alertname="TickwellKafkaUnreachable"}', value: 1 }
      - { expr: *firing, eval_time: 15m, exp_samples: [] }

  - name: TickwellKafkaUnreachable is quiet at start-up, and while brokers restart
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_kafka_up{instance="a"}', values: 0 1x9 0 0 1 0 0 1 0 1x90 }
    promql_expr_test:
      - *never

  - name: TickwellTopicBlocked fires once for a topic that both services cannot use
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_kafka_topic_blocked{instance="subscriber", topic="quotes"}', values: 0x4 1x9 0x9 }
      - { series: 'tickwell_kafka_topic_blocked{instance="sink", topic="quotes"}', values: 0x4 1x9 0x9 }
      - { series: 'tickwell_kafka_topic_blocked{instance="sink", topic="ticks"}', values: 0x30 }
    promql_expr_test:
      - { expr: *firing, eval_time: 7m, exp_samples: [] }
      - expr: *firing
        eval_time: 8m
        exp_samples:
          - { labels: '{alertname="TickwellTopicBlocked", topic="quotes"}', value: 1 }
      - { expr: *firing, eval_time: 15m, exp_samples: [] }

  - name: TickwellTopicBlocked is quiet while leaders are elected
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_kafka_topic_blocked{instance="sink", topic="ticks"}', values: 0 1 1 0 1 0x90 }
    promql_expr_test:
      - *never

  - name: TickwellTooFewReplicas fires for a topic that was made while the cluster was starting
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_kafka_topic_replicas{instance="sink", topic="ticks"}', values: 1x29 3x9 }
      - { series: 'tickwell_kafka_topic_replicas{instance="sink", topic="bars"}', values: 3x40 }
      - { series: 'tickwell_kafka_wanted_replicas{instance="sink"}', values: 1x4 3x35 }
    promql_expr_test:
      - { expr: *firing, eval_time: 19m, exp_samples: [] }
      - expr: *firing
        eval_time: 20m
        exp_samples:
          - { labels: '{alertname="TickwellTooFewReplicas", topic="ticks"}', value: 1 }
      - { expr: *firing, eval_time: 30m, exp_samples: [] }

  - name: TickwellTooFewReplicas is quiet with a single broker, and for a topic that cannot be seen
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_kafka_topic_replicas{instance="sink", topic="ticks"}', values: 1x100 }
      - { series: 'tickwell_kafka_topic_replicas{instance="sink", topic="fills"}', values: NaN+0x100 }
      - { series: 'tickwell_kafka_wanted_replicas{instance="sink"}', values: 1x100 }
    promql_expr_test:
      - *never

  - name: TickwellSpoolFilling fires while it grows towards its limit
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_spool_bytes{instance="a"}', values: 0+10x30 300-50x6 }
      - { series: 'tickwell_spool_limit_bytes{instance="a"}', values: 1000x120 }
    promql_expr_test:
      - { expr: *firing, eval_time: 15m, exp_samples: [] }
      - expr: *firing
        eval_time: 17m
        exp_samples:
          - { labels: '{alertname="TickwellSpoolFilling", instance="a"}', value: 1 }
      - { expr: *firing, eval_time: 36m, exp_samples: [] }

  - name: TickwellSpoolFilling is quiet for a short outage
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_spool_bytes{instance="a"}', values: 0x9 0+30x3 0x90 }
      - { series: 'tickwell_spool_limit_bytes{instance="a"}', values: 1000x120 }
    promql_expr_test:
      - *never

  - name: TickwellSpoolFilling is quiet while it drains
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_spool_bytes{instance="a"}', values: 800-8x99 }
      - { series: 'tickwell_spool_limit_bytes{instance="a"}', values: 1000x120 }
    promql_expr_test:
      - *never

  - name: TickwellSpoolFull fires near the limit
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_spool_bytes{instance="a"}', values: 950x20 0x9 }
      - { series: 'tickwell_spool_limit_bytes{instance="a"}', values: 1000x120 }
    promql_expr_test:
      - expr: *firing
        eval_time: 1m
        exp_samples:
          - { labels: '{alertname="TickwellSpoolFull", instance="a"}', value: 1 }
      - { expr: *firing, eval_time: 21m, exp_samples: [] }

  - name: TickwellSpoolFull fires when records are dropped
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_dropped_total{instance="a", topic="ticks"}', values: 0x9 8x30 }
    promql_expr_test:
      - { expr: *firing, eval_time: 10m, exp_samples: [] }
      - expr: *firing
        eval_time: 11m
        exp_samples:
          - { labels: '{alertname="TickwellSpoolFull", instance="a"}', value: 1 }
      - { expr: *firing, eval_time: 21m, exp_samples: [] }

  - name: TickwellSpoolFull fires when the disk refuses
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_spool_failures_total{instance="a"}', values: 0x9 1+1x30 }
    promql_expr_test:
      - expr: *firing
        eval_time: 11m
        exp_samples:
          - { labels: '{alertname="TickwellSpoolFull", instance="a"}', value: 1 }

  - name: TickwellSpoolFull is quiet when a restart resets the counters
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_spool_bytes{instance="a"}', values: 0x90 }
      - { series: 'tickwell_spool_limit_bytes{instance="a"}', values: 1000x120 }
      - { series: 'tickwell_dropped_total{instance="a", topic="ticks"}', values: 8x9 0x90 }
      - { series: 'tickwell_spool_failures_total{instance="a"}', values: 8x9 0x90 }
    promql_expr_test:
      - *never

  - name: TickwellSinkNotConsuming fires when none is in the group
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_sink_in_group{instance="a"}', values: 1x4 0x9 1x9 }
    promql_expr_test:
      - { expr: *firing, eval_time: 9m, exp_samples: [] }
      - expr: *firing
        eval_time: 10m
        exp_samples:
          - { labels: '{alertname="TickwellSinkNotConsuming"}', value: 1 }
      - { expr: *firing, eval_time: 15m, exp_samples: [] }

  - name: TickwellSinkNotConsuming is quiet in a rebalance, and while another reads
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_sink_in_group{instance="a"}', values: 1x4 0 0 1x90 }
      - { series: 'tickwell_sink_in_group{instance="b"}', values: 0x90 }
    promql_expr_test:
      - *never

  - name: TickwellConsumerLag fires when a backlog lasts
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_sink_lag_messages{instance="a", topic="ticks"}', values: 0x4 200000x14 0x9 }
    promql_expr_test:
      - { expr: *firing, eval_time: 14m, exp_samples: [] }
      - expr: *firing
        eval_time: 15m
        exp_samples:
          - { labels: '{alertname="TickwellConsumerLag", topic="ticks"}', value: 1 }
      - { expr: *firing, eval_time: 20m, exp_samples: [] }

  - name: TickwellConsumerLag is quiet for the backlog of a deploy
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_sink_lag_messages{instance="a", topic="ticks"}', values: 0x4 900000-150000x5 0x90 }
    promql_expr_test:
      - *never

  - name: TickwellConsumerLag is quiet when two sinks report the same lag
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_sink_lag_messages{instance="a", topic="ticks"}', values: 60000x90 }
      - { series: 'tickwell_sink_lag_messages{instance="b", topic="ticks"}', values: 60000x90 }
    promql_expr_test:
      - *never

  - name: TickwellSinkBehind fires when three messages are stuck, whatever a starting sink reports
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_sink_lag_messages{instance="a", topic="fills"}', values: 3x40 }
      - { series: 'tickwell_sink_lag_seconds{instance="a", topic="fills"}', values: 0+60x39 0x9 }
      - { series: 'tickwell_sink_lag_seconds{instance="b", topic="fills"}', values: NaN NaN stale }
      - { series: 'tickwell_kafka_topic_retention_seconds{instance="a", topic="fills"}', values: 604800x60 }
    promql_expr_test:
      - { expr: *firing, eval_time: 25m, exp_samples: [] }
      - expr: *firing
        eval_time: 26m
        exp_samples:
          - { labels: '{alertname="TickwellSinkBehind", topic="fills"}', value: 1 }
      - { expr: *firing, eval_time: 40m, exp_samples: [] }

  - name: TickwellSinkBehind is quiet while the backlog of an outage is worked off
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_sink_lag_seconds{instance="a", topic="fills"}', values: 0x4 3600-400x8 0x90 }
    promql_expr_test:
      - *never

  - name: TickwellRetentionRunningOut fires at half of the retention
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_sink_lag_seconds{instance="a", topic="fills"}', values: 0+60x79 0x9 }
      - { series: 'tickwell_kafka_topic_retention_seconds{instance="a", topic="fills"}', values: 7200x90 }
    promql_expr_test:
      - expr: *firing
        eval_time: 65m
        exp_samples:
          - { labels: '{alertname="TickwellSinkBehind", topic="fills"}', value: 1 }
      - expr: *firing
        eval_time: 66m
        exp_samples:
          - { labels: '{alertname="TickwellSinkBehind", topic="fills"}', value: 1 }
          - { labels: '{alertname="TickwellRetentionRunningOut", topic="fills"}', value: 1 }
      - { expr: *firing, eval_time: 80m, exp_samples: [] }

  - name: TickwellRetentionRunningOut fires although no sink is left to measure the lag
    interval: 1m
    input_series:
      - *subscriber
      - { series: 'up{job="tickwell-sink", instance="a"}', values: 1x9 0x90 }
      - { series: 'tickwell_sink_lag_seconds{instance="a", topic="fills"}', values: 0x9 stale }
      - { series: 'tickwell_kafka_topic_retention_seconds{instance="a", topic="fills"}', values: 7200x9 stale }
    promql_expr_test:
      - expr: *firing
        eval_time: 74m
        exp_samples:
          - { labels: '{alertname="TickwellSinkDown"}', value: 1 }
      - expr: *firing
        eval_time: 75m
        exp_samples:
          - { labels: '{alertname="TickwellSinkDown"}', value: 1 }
          - { labels: '{alertname="TickwellRetentionRunningOut", topic="fills"}', value: 1 }

  - name: TickwellRetentionRunningOut fires while the sinks cannot measure the lag
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - {
          series: 'tickwell_sink_lag_seconds{instance="a", topic="fills"}',
          values: 0x9 NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN stale,
        }
      - { series: 'tickwell_kafka_topic_retention_seconds{instance="a", topic="fills"}', values: 600x30 }
    promql_expr_test:
      - { expr: *firing, eval_time: 19m, exp_samples: [] }
      - expr: *firing
        eval_time: 20m
        exp_samples:
          - { labels: '{alertname="TickwellRetentionRunningOut", topic="fills"}', value: 1 }

  - name: TickwellRetentionRunningOut is quiet for a topic that is kept for ever
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_sink_lag_seconds{instance="a", topic="fills"}', values: 800x9 }
      - {
          series: 'tickwell_kafka_topic_retention_seconds{instance="a", topic="fills"}',
          values: Inf Inf Inf Inf Inf Inf Inf Inf Inf Inf,
        }
    promql_expr_test:
      - *never

  - name: TickwellRetentionRunningOut is quiet for a topic without messages
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_sink_lag_seconds{instance="a", topic="fills"}', values: 0x90 }
      - { series: 'tickwell_kafka_topic_retention_seconds{instance="a", topic="fills"}', values: 600x90 }
    promql_expr_test:
      - *never

  - name: TickwellQuestDbRefusing fires when one sink of two cannot write
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_questdb_up{instance="a"}', values: 1x4 0x9 1x9 }
      - { series: 'tickwell_questdb_up{instance="b"}', values: 1x30 }
    promql_expr_test:
      - { expr: *firing, eval_time: 9m, exp_samples: [] }
      - expr: *firing
        eval_time: 10m
        exp_samples:
          - { labels: '{alertname="TickwellQuestDbRefusing"}', value: 1 }
      - { expr: *firing, eval_time: 15m, exp_samples: [] }

  - name: TickwellQuestDbRefusing is quiet at start-up, and while QuestDB restarts
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_questdb_up{instance="a"}', values: 0 1x9 0x2 1x90 }
    promql_expr_test:
      - *never

  - name: TickwellTableSuspended fires once for two sinks
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_questdb_table_suspended{instance="a", table="ticks"}', values: 0x4 1x4 0x9 }
      - { series: 'tickwell_questdb_table_suspended{instance="b", table="ticks"}', values: 0x4 1x4 0x9 }
    promql_expr_test:
      - { expr: *firing, eval_time: 5m, exp_samples: [] }
      - expr: *firing
        eval_time: 6m
        exp_samples:
          - { labels: '{alertname="TickwellTableSuspended", table="ticks"}', value: 1 }
      - { expr: *firing, eval_time: 10m, exp_samples: [] }

  - name: TickwellTableSuspended is quiet while the WAL is applied
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_questdb_table_suspended{instance="a", table="ticks"}', values: 0x9 stale _ 0x90 }
    promql_expr_test:
      - *never

  - name: TickwellTableWrongShape fires for that table until it is renamed
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_questdb_table_wrong_shape{instance="a", table="stats"}', values: 0x4 1x4 0x9 }
      - { series: 'tickwell_questdb_table_wrong_shape{instance="a", table="ticks"}', values: 0x20 }
    promql_expr_test:
      - expr: *firing
        eval_time: 6m
        exp_samples:
          - { labels: '{alertname="TickwellTableWrongShape", table="stats"}', value: 1 }
      - { expr: *firing, eval_time: 10m, exp_samples: [] }

  - name: TickwellTableWrongShape is quiet while the tables are right
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_questdb_table_wrong_shape{instance="a", table="stats"}', values: 0x9 stale _ 0x90 }
    promql_expr_test:
      - *never

  - name: TickwellQuestDbNotApplying fires while rows stay invisible
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_questdb_unapplied_seconds{instance="a", table="ticks"}', values: 0x4 70+60x9 0x9 }
    promql_expr_test:
      - { expr: *firing, eval_time: 9m, exp_samples: [] }
      - expr: *firing
        eval_time: 10m
        exp_samples:
          - { labels: '{alertname="TickwellQuestDbNotApplying", table="ticks"}', value: 1 }
      - { expr: *firing, eval_time: 15m, exp_samples: [] }

  - name: TickwellQuestDbNotApplying is quiet for one large backfill
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_questdb_unapplied_seconds{instance="a", table="ticks"}', values: 0x4 30 90 150 0x90 }
    promql_expr_test:
      - *never

  - name: TickwellTooManyPartitions fires at half of the limit, until that is raised
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_questdb_mappings_needed{instance="a"}', values: 32000x9 33000x60 }
      - { series: 'tickwell_questdb_mappings_limit{instance="a"}', values: 65530x49 1048576x20 }
    promql_expr_test:
      - { expr: *firing, eval_time: 35m, exp_samples: [] }
      - expr: *firing
        eval_time: 45m
        exp_samples:
          - { labels: '{alertname="TickwellTooManyPartitions"}', value: 1 }
      - { expr: *firing, eval_time: 55m, exp_samples: [] }

  - name: TickwellTooManyPartitions is quiet until the first count, and below half of the limit
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_questdb_mappings_needed{instance="a"}', values: 0x40 32000x60 }
      - { series: 'tickwell_questdb_mappings_limit{instance="a"}', values: 0x40 65530x60 }
    promql_expr_test:
      - *never

  - name: TickwellTicksDelayed fires while most trades are late
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_tick_delay_seconds_bucket{instance="a", le="15"}', values: 0+60x9 540x19 600+60x20 }
      - { series: 'tickwell_tick_delay_seconds_bucket{instance="a", le="60"}', values: 0+60x60 }
      - { series: 'tickwell_tick_delay_seconds_bucket{instance="a", le="+Inf"}', values: 0+60x60 }
    promql_expr_test:
      - { expr: *firing, eval_time: 15m, exp_samples: [] }
      - expr: *firing
        eval_time: 25m
        exp_samples:
          - { labels: '{alertname="TickwellTicksDelayed"}', value: 1 }
      - { expr: *firing, eval_time: 40m, exp_samples: [] }

  - name: TickwellTicksDelayed is quiet for the backlog of a restart
    interval: 1m
    input_series:
      - *subscriber
      - *sink
      - { series: 'tickwell_tick_delay_seconds_bucket{instance="a", le="15"}', values: 0+60x9 0 0 60+60x90 }
      - { series: 'tickwell_tick_delay_seconds_bucket{instance="a", le="60"}', values: 0+60x9 60+60x90 }
      - { series: 'tickwell_tick_delay_seconds_bucket{instance="a", le="+Inf"}', values: 0+60x9 60+60x90 }
    promql_expr_test:
      - *never
