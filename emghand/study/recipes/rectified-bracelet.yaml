version: 1
summary: Two seconds of rectified samples as one row, and an RBF SVM
published:
  result: SVM 85 %, logistic 85 %, network 88 %, naive Bayes 60 %, split by person
  rate: 2000
  channels: 12
signals: [raw]
filters:
  raw: [{name: band_pass, low_hz: 100, high_hz: 400, order: 5}]
rectify: true
window_ms: 2000
rest: class
features: [samples]
scaler: standard
classifier: {name: rbf_svm, c: 10} # after the standard scaler, gamma is 1 / columns
grid:
  classifier:
    - {name: rbf_svm, c: 10}
    - {name: logistic, c: 10}
    - {name: mlp, layers: [200, 200, 200]}
    - naive_bayes
  projections:
    - none
    - {name: pca, components: 10}
    - {name: isomap, components: 10}
