# Entropies and Poincaré measures of the modes of iterative filtering (or EMD), their envelopes and frequencies
method: iterative_filtering  # or emd
modes: 3
stretch: 3.0  # λ: a longer mask leaves slower rhythms in each mode
tolerance: 0.01
demodulate: true  # also measure each mode's envelope and frequency
windows: 1
stats:
  - {name: knn_entropy, k: 11}
  - shannon_entropy
  - log_energy_entropy
  - poincare_sd1
  - poincare_sd2
  - poincare_area
pool: null  # any of mean, max and spread, over the channels
preprocess: []

branches:
  - decomposition:
      name: intrinsic_modes
      method: ${....method}
      modes: ${....modes}
      stretch: ${....stretch}
      tolerance: ${....tolerance}
      demodulate: ${....demodulate}
    windows: ${...windows}
    measures: ${...stats}
