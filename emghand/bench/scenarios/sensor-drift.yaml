version: 1
name: A drifting rest level is a fault before it is a grip
steps:
  - {expect: {state: running, pose: rest}, within: 5}
  - {inject: drift, keep: {gesture: rest}, lasting: 6}
  - {expect: {fault: rest_drift, gesture: rest}, within: 5}
  - {make: rest, clear: drift, expect: {state: running, pose: rest}, within: 8}
