version: 1
name: A grip made while the daemon was frozen is never taken
settings: {safety.hang_s: 30}  # or --slack would make the freeze a hung loop
steps:
  - {expect: {state: running, pose: rest}, within: 5}
  - {inject: frozen, make: fist}
  - {wait: 0.5, make: rest}
  - {wait: 0.4, clear: frozen, expect: {log: backlog, at_least: {stale_samples: 100}}, keep: {pose: rest}}
  - {make: rest, expect: {state: running, pose: rest}, within: 8}
