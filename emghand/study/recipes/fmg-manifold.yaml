version: 1
summary: Force myography through Fisher, PCA and supervised UMAP, then LDA
published:
  result: 86.4 % and 78.5 % on two later sittings, whichever the classifier
  rate: 15
  channels: 16
signals: [force]
window_ms: 0 # one sample is a row
step_ms: 66.7 # a faster recording is thinned to 15 rows a second
rest: class
features: [samples]
scaler: standard
projections:
  - fisher
  - pca
  - &umap
    name: umap
    neighbours: 2
    metric: cosine
    target_metric: euclidean
    target_weight: 0.75
    repulsion: 3
    start: random
    min_distance: 0.25
classifier: lda
grid:
  classifier: [lda, qda, rbf_svm, {name: mlp, layers: [32]}, knn]
  projections:
    - none
    - fisher
    - pca
    - *umap
    - [fisher, pca, *umap]
