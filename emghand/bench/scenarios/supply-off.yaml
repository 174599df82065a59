version: 1
name: When the servos' supply goes off the pulses end, and they return one servo at a time
body: 1
settings: {power.monitor: ina226, power.shunt_ohms: 0.002}
steps:
  - {expect: {state: running, pose: rest}, within: 5}
  - {make: fist, expect: {pose: fist}}
  - {inject: supply_off, expect: {warning: supply_off, pulses: off}, keep: {pulses: off, gesture: fist}}
  - {clear: supply_off, expect: {pose: fist, no_warning: supply_off}, within: 5, keep: {rush_at_most: 0}, lasting: 0.2}
  - {make: rest, expect: {pose: rest, at_most: {faults: 0}}}
