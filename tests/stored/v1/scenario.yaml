version: 1
name: A silent link holds the grip, eases to rest, lets go, and resumes
steps:
  - {expect: {state: running, pose: rest}, within: 5}
  - {make: fist, expect: {pose: fist}}
  - {inject: silence, expect: {fault: silent}, within: 1}
  - {keep: {pose: fist, state: fault}, lasting: 2}
  - {expect: {pose: rest}, within: 5}
  - {expect: {pulses: off}}
  - {clear: silence, keep: {state: fault, pulses: off}, lasting: 1.5}
  - {make: rest, expect: {state: running, pose: rest}, within: 8}
