# The bank, and the covariances of the channels in bands below the mains
shapes: 48  # at each time scale; each gives four columns
bands: [[1, 4], [4, 8], [8, 13], [13, 20], [20, 30], [30, 45]]
shrinkage: 0.005
pool: null  # any of mean, max and spread, over the channels
preprocess: [remove_mains]

branches:
  - decomposition: signal
    windows: 1
    measures:
      - name: shape_matches
        shapes: ${.....shapes}
      - { name: band_envelopes, per_octave: 1 }
      - { name: band_envelopes, per_octave: 2 }
      - { name: band_envelopes, per_octave: 4 }
      - name: covariance
        bands: ${.....bands}
        shrinkage: ${.....shrinkage}
