version: 1
name: Mains hum takes no grip (raw)
signal: {kind: raw}
steps:
  - {expect: {state: running, pose: rest}, within: 5}
  - {inject: hum, channel: 3, keep: {pose: rest}}
  - {expect: {fault: sensor_hum, log: Channel 3}}
  - {make: rest, clear: hum, expect: {state: running, pose: rest}, within: 8}
