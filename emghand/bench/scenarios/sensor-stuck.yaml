version: 1
name: A jump to a middling level takes no grip (envelope)
steps:
  - {expect: {state: running, pose: rest}, within: 5}
  - {inject: stuck, keep: {pose: rest}}
  - {expect: {fault: sensor_stuck, log: Channel 1}, within: 2}
  - {make: rest, clear: stuck, expect: {state: running, pose: rest}, within: 8}
