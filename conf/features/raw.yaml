# The signal itself, channel after channel, for networks
pool: null  # any of mean, max and spread, over the channels
preprocess: []

branches:
  - decomposition: signal
    windows: 1
    measures: [samples]
