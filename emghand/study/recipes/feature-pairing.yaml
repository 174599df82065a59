version: 1
summary: An amplitude histogram and LDA, the best of 12 features x 10 classifiers
published:
  result: 88.6 % on 16 gestures at 1250 ms, leaving one repetition out
  rate: 1000
  channels: 8
signals: [raw, envelope, force]
filters:
  raw: [remove_mean]
normalise: peak
window_ms: 1250
rest: class
features: [{name: hist, bins: 30}]
scaler: standard
classifier: lda
# The thresholds and settings in the grid are the ones that the study's own search found.
# To search again, inside each training fold:
# search:
#   wamp.threshold: [0.02, 0.065, 0.2]
#   rbf_svm.c: [1, 10, 90]
grid:
  features:
    - rms
    - iemg
    - mav
    - wl
    - log
    - ssi
    - var
    - {name: wamp, threshold: 0.065}
    - {name: ssc_product, threshold: 0.0066}
    - skew
    - kurt
    - {name: hist, bins: 30}
  classifier:
    - logistic
    - lda
    - qda
    - naive_bayes
    - {name: linear_svm, c: 85}
    - {name: rbf_svm, c: 90}
    - {name: tree, min_split: 5}
    - {name: knn, k: 5}
    - {name: forest, trees: 50}
    - {name: boosting, trees: 50}
  # window_ms: [100, 250, 500, 750, 1000, 1250, 1500, 2000]
  # normalise: [peak, unit, double, none]
