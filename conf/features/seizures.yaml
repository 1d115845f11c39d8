# Sustained amplitude, shape and rhythm below 30 Hz, pooled over the channels, for experiment=detection
# Quartiles follow what is sustained and not a blink or a pop, and periodicity tells discharges from a loose
# electrode.
bands: [[0.5, 2], [2, 4], [4, 8], [8, 13], [13, 20], [20, 28], [3, 18]] # in Hz
stats: [line_length, iqr, hjorth_mobility, kurtosis, spect_entropy]
pool: [mean, max]
preprocess: []

branches:
  - decomposition: signal
    measures: ${...stats}
  # Unlike power, the quartiles of a band do not follow a blink or a pop.
  - decomposition:
      name: butterworth_bands
      bands: ${....bands}
    measures: [iqr, kurtosis]
  - decomposition:
      name: butterworth_bands
      bands: {discharges: [2, 18]}
    measures: [periodicity]
