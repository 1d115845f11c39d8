# @package _global_
# The recipe to try first on ongoing EEG, at any rate, length and channel count
defaults:
  - override /features: recommended
  - override /head: recommended

steps:
  - name: parts
    k: 3000 # bounds the cost of many channels
    parts:
      - { columns: "~.*/covariance_", steps: [{ name: tangent_space, mean_rows: 100, exact_up_to: 64 }] }
      - { steps: [standardize, relevance] }
