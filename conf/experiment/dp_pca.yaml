# @package _global_
# Zarei et al. 2019, by recording: Douglas-Peucker, PCA that keeps 90% of the variance, and a random forest
defaults:
  - override /features: douglas_peucker
  - override /head: forest

steps: [standardize, { name: pca, variance: 0.9 }]
