version: 1
name: Another program holds the port
before: [port_held]
steps:
  - {expect: {fault: port_busy}, keep: {pulses: off}}
  - {make: rest, clear: port_held, expect: {state: running, pose: rest}, within: 8}
