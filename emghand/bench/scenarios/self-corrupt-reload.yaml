version: 1
name: A corrupt model is refused at a reload, and the old one carries on
steps:
  - {expect: {state: running, pose: rest}, within: 5}
  - {make: fist, expect: {pose: fist}}
  - {inject: corrupt_model, do: reload, expect: {log: reload was refused}, keep: {pose: fist, state: running}}
  - {clear: corrupt_model, do: reload, expect: {log: Reloaded}, keep: {pose: fist, at_most: {faults: 0, gaps: 0}}}
