# Statistics of the low DCT-II coefficients, in a few ranges of frequency
high: 25.4  # in Hz: the first 150 coefficients of 512 samples at 173.61 Hz; null keeps all
windows: 4  # equal ranges of frequency
stats: [mean_abs, iqr, rms]
pool: null  # any of mean, max and spread, over the channels
preprocess: []

branches:
  - decomposition:
      name: dct
      high: ${....high}
    windows: ${...windows}
    measures: ${...stats}
