# The receivers are empty, so alerts show in Alertmanager and go no further. Add your pager and chat to them.
route:
  receiver: ticket
  group_by: [alertname, namespace, venue]
  group_wait: 30s
  group_interval: 5m
  repeat_interval: 12h
  routes:
    - receiver: page
      matchers: [severity="critical"]
      repeat_interval: 1h

receivers:
  - name: page
  - name: ticket

# One cause, one notification.
inhibit_rules:
  - source_matchers: [alertname="TickwellVenueDown"]
    target_matchers: [alertname=~"TickwellLinkFlapping|TickwellFeedSilent|TickwellSymbolRefused"]
    equal: [namespace, venue]
  - source_matchers: [alertname="TickwellLoginRefused"]
    target_matchers: [alertname="TickwellVenueDown"]
    equal: [namespace, venue]
  - source_matchers: [alertname="TickwellTableSuspended"]
    target_matchers: [alertname=~"TickwellQuestDbRefusing|TickwellQuestDbNotApplying"]
    equal: [namespace]
  - source_matchers: [alertname="TickwellTableWrongShape"]
    target_matchers: [alertname="TickwellQuestDbRefusing"]
    equal: [namespace]
  - source_matchers: [alertname=~"TickwellTableSuspended|TickwellQuestDbRefusing"]
    target_matchers: [alertname=~"TickwellSinkNotConsuming|TickwellConsumerLag|TickwellSinkBehind|TickwellTicksDelayed"]
    equal: [namespace]
  - source_matchers: [alertname=~"TickwellConsumerLag|TickwellRetentionRunningOut|TickwellTopicBlocked"]
    target_matchers: [alertname="TickwellSinkBehind"]
    equal: [namespace, topic]
  - source_matchers: [alertname="TickwellSpoolFull"]
    target_matchers: [alertname="TickwellSpoolFilling"]
    equal: [namespace, instance]
