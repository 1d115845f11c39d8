# @package features
# Eight statistics of the signal below 60 Hz
defaults:
  - /features/stats@_here_
  - _self_

windows: 1
stats: [max, mean, mode, median, std, q1, q3, iqr]
pool: null  # any of mean, max and spread, over the channels
preprocess:
  - {name: butterworth, high: 60, order: 2, zero_phase: false}
