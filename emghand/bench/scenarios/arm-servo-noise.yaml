version: 1
name: The hand's own noise does not move it again, and is named
steps:
  - {expect: {state: running, pose: rest}, within: 5}
  - {wait: 0.5, inject: servo_noise, make: fist, expect: {pose: fist}, within: 2, keep: {gesture: fist}}
  - {make: rest, expect: {gesture: rest}, within: 2, keep: {gesture: rest, state: running}, lasting: 3}
  - {expect: {log: Servo noise reaches, pose: rest}}
