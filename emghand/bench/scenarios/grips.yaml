version: 1
name: Each grip is taken and let go, and SIGTERM ends with pulses off
steps:
  - {expect: {state: running, pose: rest}, within: 5}
  - {make: fist, expect: {pose: fist}}
  - {keep: {pose: fist, state: running}}
  - {make: rest, expect: {pose: rest}}
  - {make: paper, expect: {pose: paper}}
  - {make: rest, expect: {pose: rest}}
  - {make: okay, expect: {pose: okay}}
  - {do: terminate, expect: {exit: 0, pulses: off}}
