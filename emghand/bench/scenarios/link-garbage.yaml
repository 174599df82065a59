version: 1
name: Garbage on the line
steps:
  - {expect: {state: running, pose: rest}, within: 5}
  - {inject: garbage, make: fist, expect: {fault: garbage}, keep: {pose: rest}}
  - {make: rest, clear: garbage, expect: {state: running, pose: rest}, within: 8}
