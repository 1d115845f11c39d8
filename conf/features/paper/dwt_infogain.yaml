# @package features
# Nine statistics of each reconstructed level of a db5 transform
defaults:
  - /features/dwt@_here_
  - _self_

wavelet: db5
levels: 5
reconstruct: true
stats: [min, max, mean, median, mode, q1, q3, range, std]
