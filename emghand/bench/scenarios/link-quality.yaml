version: 1
name: The link keeps its rate and loses nothing
steps:
  - {expect: {at_least: {samples: 100}}, within: 8}
  - {wait: 4, expect: {rate_within: 0.02}}
  - {keep: {at_most: {lost_samples: 0, damaged: 0, board_resets: 0}}}
