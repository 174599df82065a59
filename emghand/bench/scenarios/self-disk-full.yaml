version: 1
name: A full disk does not stop the hand
steps:
  - {expect: {state: running, pose: rest}, within: 5}
  - {inject: disk_full, expect: {at_least: {disk_errors: 1}}}
  - {make: fist, expect: {pose: fist}}
  - {do: board_reset, expect: {state: fault}}
  - {make: rest, expect: {state: running, pose: rest}, within: 8}
