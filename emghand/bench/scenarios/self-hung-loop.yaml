version: 1
name: A hung loop drops the dead-man pin and then the pulses
steps:
  - {expect: {state: running, pose: rest}, within: 5}
  - {make: fist, expect: {pose: fist, deadman: true}}
  - {do: hang, expect: {deadman: false}, within: 1}
  - {expect: {pulses: off}, within: 2.5}
  - {expect: {state: fault}, keep: {pulses: off}}
  - {make: rest, expect: {state: running, pose: rest}, within: 8}
