# @package _global_
# The recipe to try first, at any rate, length and channel count: the feature bank under an RBF LS-SVM
defaults:
  - override /features: bank
  - override /head: recipe/lssvm

steps: [standardize, relevance]
