# Statistics of discrete wavelet coefficients, level by level
wavelet: db4
levels: null  # down to 4 Hz, as far as the length allows
mode: symmetric
reconstruct: false  # true measures each level as a signal of the full length
windows: 4
stats: [min, max, mean_abs, q1, q3, range, std]
pool: null  # any of mean, max and spread, over the channels
preprocess: []

branches:
  - decomposition:
      name: dwt
      wavelet: ${....wavelet}
      levels: ${....levels}
      mode: ${....mode}
      reconstruct: ${....reconstruct}
    windows: ${...windows}
    measures: ${...stats}
