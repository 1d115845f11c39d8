# The covariance matrix of the channels in each band, for tangent_space, csp and head=mdm
bands: [[1, 4], [4, 8], [8, 13], [13, 20], [20, 30], [30, 45]]  # null for the whole signal
shrinkage: 0.01  # a share, or oas
pool: null  # any of mean, max and spread, over the entries
preprocess: []

branches:
  - decomposition: signal
    windows: 1
    measures:
      - name: covariance
        bands: ${.....bands}
        shrinkage: ${.....shrinkage}
