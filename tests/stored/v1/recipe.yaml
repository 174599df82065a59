version: 1
summary: Nine classic features, a rest threshold and k-NN
published:
  result: 94.4 % at k = 1
  rate: 1070
  channels: 3
  rest_threshold: 40.9
signals: [envelope, raw, force]
filters:
  raw: [remove_mean]
window_ms: 300
overlap: 0.9
live_step_ms: 30
rest: threshold
features: [{name: ssc, threshold: 0.01}, rms, wl, skew, log, tm4, hjorth, mnf]
scaler: minmax
classifier: knn
search:
  knn.k: [1, 3, 5]
  knn.weights: [uniform, distance]
grid:
  projections:
    - none
    - {name: mutual_information, keep: 10}
    - {name: elimination, keep: 10}
    - {name: pca, components: 10}
