version: 1
name: A grip past the longest hold lets go
settings: {safety.max_hold_s: 1.5}
steps:
  - {expect: {state: running, pose: rest}, within: 5}
  - {make: fist, expect: {pose: fist}}
  - {expect: {fault: held_too_long}}
  - {expect: {pulses: off}, within: 5, keep: {state: fault, pulses: off}}
  - {make: rest, expect: {state: running, pose: rest}, within: 8}
