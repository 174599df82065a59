version: 1
name: A knock on an electrode neither takes a grip nor opens a latched one
settings: {control.latch_until: paper}
steps:
  - {expect: {state: running, pose: rest}, within: 5}
  - {wait: 0.5, inject: knock, channel: 3, amount: 400, keep: {pose: rest}, lasting: 1.5}
  - {make: fist, expect: {pose: fist}, within: 2}
  - {make: rest, wait: 0.2, keep: {pose: fist}, lasting: 1.5}
  - {inject: knock, channel: 2, amount: 400, keep: {pose: fist}, lasting: 1.5}
  - {make: paper, expect: {pose: paper}, within: 2}
