# @package _global_
# Al Ghayab et al. 2018: db5 wavelet bands, information gain, LS-SVM
defaults:
  - override /features: paper/dwt_infogain
  - override /head: lssvm

steps: [standardize, info_gain]
