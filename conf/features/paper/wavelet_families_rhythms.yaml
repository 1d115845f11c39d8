# @package features
# Eight statistics of a db7 approximation and detail of each of five Butterworth rhythms
bands: null  # edges at 4, 8, 16 and 32 Hz; for one rhythm, [[4, 8]]
wavelet: db7
levels: 3
windows: 1
stats: [max, mean_abs, mode, median, std, q1, q3, iqr]
pool: null  # any of mean, max and spread, over the channels
preprocess:
  - {name: butterworth, high: 60, order: 2, zero_phase: false}

branches:
  - decomposition:
      name: butterworth_dwt
      bands: ${....bands}
      zero_phase: false
      wavelet: ${....wavelet}
      levels: ${....levels}
    windows: ${...windows}
    measures: ${...stats}
