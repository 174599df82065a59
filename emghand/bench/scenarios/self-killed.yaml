version: 1
name: After kill -9 the dead-man pin drops, and release ends the pulses
steps:
  - {expect: {state: running, pose: rest}, within: 5}
  - {make: fist, expect: {pose: fist, deadman: true}}
  - {do: kill, expect: {deadman: false, pulses: on}, within: 0.7}
  - {do: release, expect: {pulses: off}}
