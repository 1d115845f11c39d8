# @package head
# The nearest neighbour alone
defaults:
  - /head/knn@_here_
  - _self_

k: 1
