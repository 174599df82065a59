version: 1
name: A text sketch at half the model's rate never moves the hand
protocol: text
settings: {safety.rate_tolerance: 0.1}  # whatever --slack says
before: [wrong_rate]
steps:
  - {expect: {fault: wrong_rate}, within: 5}
  - {make: fist, keep: {pulses: off}}
  - {make: rest, clear: wrong_rate, expect: {state: running, pose: rest}, within: 8}
