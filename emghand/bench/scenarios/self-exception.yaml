version: 1
name: An exception ends with pulses off
steps:
  - {expect: {state: running, pose: rest}, within: 5}
  - {make: fist, expect: {pose: fist}}
  - {do: exception, expect: {exit: 1, pulses: off, log: ZeroDivisionError}}
