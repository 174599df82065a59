version: 1
name: Fingers that meet an object ease back to a holding effort, and keep it when the monitor is lost
body: 1
settings: {power.monitor: ina260}
before: [object]
steps:
  - {expect: {state: running, pose: rest}, within: 5}
  - {wait: 0.5, make: fist, expect: {effort_over: 0.5}}
  - {expect: {gripping: true, effort_under: 0.33}, within: 8}
  - {wait: 2.5, expect: {gripping: true, effort_under: 0.4}, keep: {gripping: true, effort_under: 0.45, gesture: fist}}
  - {inject: monitor_lost, expect: {warning: monitor_lost}, keep: {gripping: true, state: running}}
  - {make: rest, expect: {pose: rest}}
