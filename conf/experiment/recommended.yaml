# @package _global_
# The recipe to try first, at any rate, length and channel count: the feature bank under RBF kernel ridge
defaults:
  - override /features: bank
  - override /head: kernel_ridge

# The first step bounds the cost of many channels; up to about four, it keeps every column.
steps: [{ name: anova_f, k: 6000 }, standardize, relevance]
