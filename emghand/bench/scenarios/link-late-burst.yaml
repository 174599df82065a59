version: 1
name: A grip that the cable delivers late is never taken
steps:
  - {expect: {state: running, pose: rest}, within: 5}
  - {inject: backlog, make: fist}
  - {wait: 0.5, make: rest}
  - {wait: 0.4, clear: backlog, expect: {at_least: {stale_samples: 100}}, keep: {pose: rest}}
  - {make: rest, expect: {state: running, pose: rest}, within: 8}
