# @package _global_
# The recipe to try first, at any rate, length and channel count: the feature bank under RBF kernel ridge
defaults:
  - override /features: bank
  - override /head: kernel_ridge

steps: [standardize, relevance]
