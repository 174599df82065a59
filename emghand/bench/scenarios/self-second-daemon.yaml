version: 1
name: A second daemon is turned away and disturbs nothing
steps:
  - {expect: {state: running, pose: rest}, within: 5}
  - {make: fist, expect: {pose: fist}}
  - {do: second_daemon, expect: {log: already driving}, keep: {pose: fist, state: running}}
