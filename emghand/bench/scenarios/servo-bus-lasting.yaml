version: 1
name: A lasting errno 121
steps:
  - {expect: {state: running, pose: rest}, within: 5}
  - {make: fist, expect: {pose: fist}}
  - {inject: bus_error, expect: {fault: servo_bus}}
  - {make: rest, keep: {state: fault}, lasting: 1.5}
  - {make: rest, clear: bus_error, expect: {state: running, pose: rest}, within: 8}
