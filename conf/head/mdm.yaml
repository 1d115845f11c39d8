# @package _global_
# The nearest Riemannian mean, for features=covariances
steps: [] # scaling would break the matrices

head:
  name: mdm
  class_weight: null
