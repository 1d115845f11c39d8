# The recommended features: matches with random shapes, and envelopes of bands, without mains hum
shapes: 48  # at each time scale; each gives four columns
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
