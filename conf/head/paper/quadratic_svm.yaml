# @package head
# Support vector machine with a quadratic kernel
defaults:
  - /head/svm@_here_
  - _self_

kernel: poly
degree: 2
c: 1.0
