version: 1
name: No Arduino at boot
before: [unplugged]
steps:
  - {expect: {fault: port_absent}, keep: {pulses: off}}
  - {make: rest, clear: unplugged, expect: {state: running, pose: rest}, within: 8}
