# For trials locked to an event: the slow and the fast time course, spectral peaks, and covariances
pool: null  # any of mean, max and spread, over the channels
preprocess: []

branches:
  - decomposition: signal
    windows: 1
    measures:
      - { name: time_course, high: 12 }
      - { name: time_course, high: 35 }
      - spectral_peaks
      - { name: covariance, bands: [[1, 4], [4, 8], [8, 13], [13, 20], [20, 30], [30, 45]] }
