version: 1
name: A dead channel (envelope)
steps:
  - {expect: {state: running, pose: rest}, within: 5}
  - {inject: dead, channel: 2, expect: {fault: sensor_dead, log: Channel 2}, within: 5}
  - {make: fist, keep: {pose: rest}}
  - {make: rest, clear: dead, expect: {state: running, pose: rest}, within: 8}
