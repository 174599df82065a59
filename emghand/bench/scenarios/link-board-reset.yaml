version: 1
name: The Arduino resets in mid-grip
steps:
  - {expect: {state: running, pose: rest}, within: 5}
  - {make: fist, expect: {pose: fist}}
  - {do: board_reset, expect: {fault: board_reset, at_least: {board_resets: 1}}, keep: {pose: fist}}
  - {make: rest, expect: {state: running, pose: rest}, within: 8}
  - {make: fist, expect: {pose: fist}}
