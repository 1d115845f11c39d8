# @package _global_
# Al Ghayab et al. 2018: optimum allocation, AR spectra, quadratic SVM
defaults:
  - override /features: oa_psd
  - override /head: paper/quadratic_svm

steps: [standardize]
