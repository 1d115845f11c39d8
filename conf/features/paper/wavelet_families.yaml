# @package features
# Eight statistics of the approximation and the detail at one level of a DWT
wavelet: db4
levels: 3
windows: 1
stats: [max, mean_abs, mode, median, std, q1, q3, iqr]
pool: null  # any of mean, max and spread, over the channels
preprocess:
  - {name: butterworth, high: 60, order: 2, zero_phase: false}

branches:
  - decomposition:
      name: dwt
      wavelet: ${....wavelet}
      levels: ${....levels}
    bands: ["dwt_a${....levels}", "dwt_d${....levels}"]
    windows: ${...windows}
    measures: ${...stats}
