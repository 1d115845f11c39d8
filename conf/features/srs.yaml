# Nine statistics of random subsamples: the 10 samples of 5 subsamples lie side by side in one row
samples: 10
subsamples: 5
seed: 0
stats: [min, max, mean, median, mode, q1, q3, range, std]
pool: null  # any of mean, max and spread, over the channels
preprocess: []

branches:
  - decomposition:
      name: srs
      samples: ${....samples}
      subsamples: ${....subsamples}
      seed: ${....seed}
    measures: ${...stats}
