# @package _global_
# Falkoun and Ouakouak 2020: statistics of one DWT level, five nearest neighbours
defaults:
  - override /features: paper/wavelet_families
  - override /head: knn

steps: [standardize]
