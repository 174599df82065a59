version: 1
name: A turn of the wrist takes no grip, and does not end one
steps:
  - {expect: {state: running, pose: rest}, within: 5}
  - {make: ignore, keep: {pose: rest, state: running}, lasting: 3}
  - {make: fist, expect: {pose: fist}}
  - {make: ignore, keep: {pose: fist, state: running}, lasting: 3}
  - {make: rest, expect: {pose: rest}}
