version: 1
name: With no monitor, a long hold is warned of and eased a little, and the object is kept
body: 1
settings: {power.stall_warn_s: 3, power.ease_degrees: 8}
before: [object]
steps:
  - {expect: {state: running, pose: rest}, within: 5}
  - {make: fist, expect: {pose: fist, gripping: true, effort_over: 0.9}}
  - {expect: {warning: stall_heat, log: this is an estimate}, within: 5}
  - {expect: {angles_under: 173}, keep: {gripping: true, gesture: fist, state: running}}
  - {make: rest, expect: {pose: rest}}
