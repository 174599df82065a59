version: 1
summary: Six amplitude features and a random forest
published:
  result: k-NN 99 %, forest 99 %, SVM 95 %, on three grips
  rate: 1000
  channels: 1
signals: [raw, envelope]
filters:
  raw: [remove_mean]
window_ms: 250 # this window and overlap are emghand's choice
overlap: 0.5
rest: class
features: [ssi, aac, iemg, wl, rms, mav]
scaler: standard
classifier: forest
grid:
  classifier: [{name: knn, k: 3}, forest, rbf_svm]
  features:
    # Each alone.
    - ssi
    - aac
    - iemg
    - wl
    - rms
    - mav
    - zc
    - wamp # its threshold is in the signal's units: set it as {name: wamp, threshold: 10}
    - log
    # Then added one by one.
    - [ssi, aac]
    - [ssi, aac, iemg]
    - [ssi, aac, iemg, wl]
    - [ssi, aac, iemg, wl, rms]
    - [ssi, aac, iemg, wl, rms, mav]
    - [ssi, aac, iemg, wl, rms, mav, zc]
    - [ssi, aac, iemg, wl, rms, mav, zc, wamp]
    - [ssi, aac, iemg, wl, rms, mav, zc, wamp, log]
