version: 1
name: Each servo goes 30 degrees from rest and back with no bus error or chip reset
steps:
  - {do: sweep, keep: {at_most: {bus_errors: 0, servo_resets: 0}}, lasting: 0.3}
