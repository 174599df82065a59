version: 1
summary: Nine classic features, a rest threshold and a network of 4 x 128 units
published:
  result: 93.75 % on three grips and rest
  rate: 1070
  channels: 3
  rest_threshold: 40.9
  vote: 150 # for information: the vote that runs is control.vote in your settings
signals: [envelope, raw, force]
filters:
  raw: [remove_mean] # with its offset, raw EMG has the same level at rest as in a grip
window_ms: 300
overlap: 0.9
live_step_ms: 30
rest: threshold
# An imported network depends on this order. hjorth is mobility and complexity, paired for each channel.
features: [{name: ssc, threshold: 0.01}, rms, wl, skew, log, tm4, hjorth, mnf]
scaler: standard
classifier:
  name: keras
  layers: [128, 128, 128, 128]
  batch_norm: true
  dropout: 0.2
  learning_rate: 0.001
  batch: 1000
  epochs: 300
stand_in: {name: mlp, layers: [128, 128, 128, 128], batch: 1000, epochs: 300}
grid:
  window_ms: [150, 200, 250, 300]
