version: 1
name: A low battery is warned of, and a flat one opens the hand but takes no new grip
body: 1
settings: {power.monitor: ina260, power.battery: lipo, power.cells: 2}
steps:
  - {expect: {state: running, pose: rest}, within: 5, keep: {no_warning: battery_low}}
  - {inject: battery_used, amount: 0.92, expect: {warning: battery_low}, within: 20}
  - {make: fist, expect: {pose: fist}}
  - {inject: battery_used, amount: 1, expect: {warning: battery_flat}, within: 20, keep: {gesture: fist}}
  - {make: rest, expect: {pose: rest}}
  - {make: fist, keep: {pose: rest, state: running}, lasting: 2}
