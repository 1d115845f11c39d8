# Entropies and Poincaré measures of the modes of iterative filtering (or EMD), and of their envelopes
method: iterative_filtering  # or emd
modes: 3
stretch: 3.0  # λ: a longer mask leaves slower rhythms in each mode
tolerance: 0.01
envelopes: true
windows: 1
stats:
  - {name: knn_entropy, k: 11}
  - shannon_entropy
  - log_energy_entropy
  - poincare_sd1
  - poincare_sd2
  - poincare_area
preprocess: []

branches:
  - decomposition:
      name: intrinsic_modes
      method: ${....method}
      modes: ${....modes}
      stretch: ${....stretch}
      tolerance: ${....tolerance}
      envelopes: ${....envelopes}
    windows: ${...windows}
    measures: ${...stats}
