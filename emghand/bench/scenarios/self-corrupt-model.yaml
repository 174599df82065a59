version: 1
name: A corrupt model is refused at boot
before: [corrupt_model]
steps:
  - {expect: {exit: 2, pulses: off, log: Cannot use}}
