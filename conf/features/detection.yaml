# Band powers and shape below 30 Hz, pooled over the channels
bands: [[0.5, 2], [2, 4], [4, 6], [6, 8], [8, 12], [12, 16], [16, 22], [22, 28]] # in Hz
stats: [line_length, iqr, hjorth_mobility, kurtosis, spect_entropy]
pool: [mean, max]
preprocess: []

branches:
  - decomposition: signal
    measures: ${...stats}
  - decomposition: signal
    measures:
      - name: pow_freq_bands
        bands: ${.....bands}
        normalize: false
        log: true
