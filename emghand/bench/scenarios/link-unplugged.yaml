version: 1
name: Unplugged, then back under another name
steps:
  - {expect: {state: running, pose: rest}, within: 5}
  - {make: fist, expect: {pose: fist}}
  - {inject: unplugged, expect: {fault: port_unplugged}, keep: {pose: fist}}
  - {make: rest, clear: unplugged, expect: {state: running, pose: rest}, within: 8}
  - {make: fist, expect: {pose: fist}}
