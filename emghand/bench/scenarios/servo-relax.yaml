version: 1
name: Pulses relax at rest, and return for a grip
settings: {safety.relax_after_s: 1}
steps:
  - {expect: {state: running, pose: rest}, within: 5}
  - {expect: {pulses: off, state: running}}
  - {make: fist, expect: {pose: fist}}
