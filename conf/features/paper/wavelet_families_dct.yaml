# @package features
# Mean magnitude and interquartile range of the low DCT-II coefficients
defaults:
  - /features/dct@_here_
  - _self_

windows: 1
stats: [mean_abs, iqr]  # the report also tries energy and shannon_entropy
pool: null  # any of mean, max and spread, over the channels
preprocess:
  - {name: butterworth, high: 60, order: 2, zero_phase: false}
