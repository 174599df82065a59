version: 1
name: The dead-man pin drops when the daemon is frozen
steps:
  - {expect: {state: running, deadman: true}, within: 5, keep: {deadman: true}}
  - {inject: frozen, expect: {deadman: false}, within: 0.7}
  - {clear: frozen, expect: {deadman: true}}
  - {make: rest, expect: {state: running, pose: rest}, within: 8}
