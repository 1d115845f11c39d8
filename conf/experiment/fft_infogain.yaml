# @package _global_
# Al Ghayab et al. 2018: FFT rhythms, information gain, LS-SVM
defaults:
  - override /features: paper/fft_infogain
  - override /head: lssvm

steps: [standardize, info_gain]
