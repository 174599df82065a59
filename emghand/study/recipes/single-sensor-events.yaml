version: 1
summary: Thirteen features of each burst of activity, PCA and a random forest
published:
  result: 93 % on a random split, 25 % on a new recording, 9 % on another person
  rate: 2504.5
  channels: 1
signals: [raw, envelope]
filters:
  raw: [remove_mean, {name: notch, hz: 50}, {name: low_pass, hz: 700}]
segments: envelope
envelope: {low_hz: 20, high_hz: 450, smooth_hz: 0.5, rolling_s: 10, shortest_ms: 300}
window_ms: 300 # for `segments: windows`, and for the causal form that `train` makes
overlap: 0.5
rest: class
features: [mean, std, var, skew, kurt, rms, wl, mav, max, zc, ssc, activity, complexity]
scaler: standard
projections: [{name: pca, components: 4}]
classifier: forest
search:
  knn.k: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22]
  # pca.components: [2, 3, 4, 5]
grid:
  segments: [envelope, peaks, teager, windows]
  classifier:
    - forest
    - knn
    - catboost
    - {name: mlp, layers: [64, 32]}
    - {name: keras, layers: [64, 32, 16], activations: [relu, relu, sigmoid]}
