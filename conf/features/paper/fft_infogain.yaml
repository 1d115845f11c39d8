# @package features
# Nine statistics of the five rhythms
defaults:
  - /features/fft_bands@_here_
  - _self_

stats: [min, max, mean, median, mode, q1, q3, range, std]
