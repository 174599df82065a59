version: 1
name: A few lost frames are ridden out, and many are a fault
steps:
  - {expect: {state: running, pose: rest}, within: 5}
  - {make: fist, expect: {pose: fist}}
  - {inject: lost_frames, amount: 0.5, expect: {at_least: {lost_samples: 5}}}
  - {clear: lost_frames, keep: {state: running, pose: fist}}
  - {inject: lost_frames, amount: 0.2, expect: {fault: frames_lost, pose: fist}}
  - {make: rest, clear: lost_frames, expect: {state: running, pose: rest}, within: 8}
