version: 1
name: Stop ends the pulses at once, until resume
steps:
  - {expect: {state: running, pose: rest}, within: 5}
  - {make: fist, expect: {pose: fist}}
  - {do: stop, keep: {state: stopped, pulses: off}, lasting: 0.5}
  - {make: rest, keep: {state: stopped, pulses: off}, lasting: 1.5}
  - {do: resume, expect: {state: running, pose: rest}}
