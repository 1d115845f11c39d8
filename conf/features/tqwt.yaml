# Statistics of tunable-Q wavelet sub-bands and of their low-pass residue
q: 1
redundancy: 3
levels: null  # down to 4 Hz, as far as the length allows
radix2: false
windows: 4
stats: [min, max, mean_abs, q1, q3, range, std]
pool: null  # any of mean, max and spread, over the channels
preprocess: []

branches:
  - decomposition:
      name: tqwt
      q: ${....q}
      redundancy: ${....redundancy}
      levels: ${....levels}
      radix2: ${....radix2}
    windows: ${...windows}
    measures: ${...stats}
