# Statistics of the five rhythms, delta to gamma, cut out of the FFT
bands: null  # the rhythms below Nyquist; or [[4, 8], [8, 13]], or {theta: [4, 8]}, in Hz
windows: 4
stats: [min, max, mean_abs, q1, q3, range, std]
pool: null  # any of mean, max and spread, over the channels
preprocess: []

branches:
  - decomposition:
      name: fft_bands
      bands: ${....bands}
    windows: ${...windows}
    measures: ${...stats}
