version: 1
name: A brief errno 121 is ridden out
steps:
  - {expect: {state: running, pose: rest}, within: 5}
  - {make: fist, expect: {gesture: fist}}
  - {inject: bus_error, expect: {at_least: {bus_errors: 1}}}
  - {clear: bus_error, expect: {pose: fist, state: running, at_most: {faults: 0}}}
