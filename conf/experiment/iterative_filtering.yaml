# @package _global_
# Varshney 2018: entropies and Poincaré measures of three modes, a Kruskal-Wallis test, and a random forest
defaults:
  - override /features: iterative_filtering
  - override /head: forest

steps: [standardize, { name: kruskal, p: 0.05 }]
