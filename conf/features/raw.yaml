# The signal itself, channel after channel, for networks
preprocess: []

branches:
  - decomposition: signal
    windows: 1
    measures: [samples]
