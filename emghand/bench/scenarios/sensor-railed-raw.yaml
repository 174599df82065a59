version: 1
name: A jump to the rail takes no grip (raw)
signal: {kind: raw}
steps:
  - {expect: {state: running, pose: rest}, within: 5}
  - {inject: railed, keep: {pose: rest}}
  - {expect: {fault: sensor_railed, log: Channel 1}}
  - {make: rest, clear: railed, expect: {state: running, pose: rest}, within: 8}
