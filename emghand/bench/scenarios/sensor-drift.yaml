version: 1
name: A drifting rest level takes no grip. It is followed, and is a fault once it leaves grips too little room
steps:
  - {expect: {state: running, pose: rest}, within: 5}
  - {inject: drift, amount: 25, keep: {gesture: rest, state: running}, lasting: 6}
  - {expect: {log: now taken for rest}}
  - {expect: {fault: rest_drift, gesture: rest}, within: 8}
  - {make: rest, clear: drift, expect: {state: running, pose: rest}, within: 8}
