# @package _global_
# Al Ghayab et al. 2016: random subsamples, forward selection, LS-SVM
defaults:
  - override /features: srs
  - override /head: lssvm

steps: [standardize, forward_selection]
