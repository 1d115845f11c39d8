# Statistics of the signal itself, in a few windows
windows: 4
stats: [min, max, mean, median, q1, q3, iqr, range, std, skew, kurtosis, rms]
pool: null  # any of mean, max and spread, over the channels
preprocess: []

branches:
  - decomposition: signal
    windows: ${...windows}
    measures: ${...stats}
