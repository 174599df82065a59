version: 1
name: No servo board at boot
before: [bus_error]
steps:
  - {expect: {fault: servo_bus}, keep: {pulses: off}}
  - {make: rest, clear: bus_error, expect: {state: running, pose: rest}, within: 8}
