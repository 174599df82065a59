version: 1
name: After a dip in its VCC the chip is set up again and the grip is kept
steps:
  - {expect: {state: running, pose: rest}, within: 5}
  - {make: fist, expect: {pose: fist}}
  - {do: brown_out, expect: {fault: servo_reset, pose: fist}}
  - {make: rest, expect: {state: running, pose: rest}, within: 8}
