version: 1
name: Fingers that meet an object stop closing at the limit on power, and keep it when the monitor is lost
body: 1
settings: {power.monitor: ina260, power.max_watts: 14, servos.thumb.speed: 90, servos.index.speed: 90,
  servos.middle.speed: 90, servos.ring.speed: 90, servos.pinky.speed: 90}
before: [object]
steps:
  - {expect: {state: running, pose: rest}, within: 5}
  - {wait: 0.5, make: fist, expect: {effort_over: 0.3}, within: 5}
  - {wait: 1, keep: {angles_under: 170, effort_over: 0.3, gesture: fist}, lasting: 2}
  - {inject: monitor_lost, expect: {warning: monitor_lost, gripping: true}, keep: {gripping: true, state: running}}
  - {make: rest, expect: {pose: rest}, within: 5}
