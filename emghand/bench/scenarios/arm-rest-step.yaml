version: 1
name: A rest level that steps up is taken for rest, and control goes on
steps:
  - {expect: {state: running, pose: rest}, within: 5}
  - {wait: 1, inject: rest_step, channel: 3, amount: 200, keep: {pose: rest}, lasting: 2}
  - {expect: {log: Channel 3's rest level has stepped up, state: running}, within: 8}
  - {make: okay, expect: {pose: okay}, within: 2}
  - {make: rest, expect: {pose: rest}, within: 2}
