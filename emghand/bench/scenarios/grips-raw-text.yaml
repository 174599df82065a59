version: 1
name: The same from raw EMG, over the text protocol
signal: {kind: raw}
protocol: text
steps:
  - {expect: {state: running, pose: rest}, within: 5}
  - {make: fist, expect: {pose: fist}}
  - {keep: {pose: fist, state: running}}
  - {make: rest, expect: {pose: rest}}
  - {make: paper, expect: {pose: paper}}
  - {make: rest, expect: {pose: rest}}
  - {make: okay, expect: {pose: okay}}
  - {do: terminate, expect: {exit: 0, pulses: off}}
