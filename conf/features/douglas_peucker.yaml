# A summary of the points that Douglas-Peucker keeps of each recording's curve
percent: 0.06  # the tolerance, as a percentage of the curve's length in a window
windows: 4
pool: null  # any of mean, max and spread, over the channels
preprocess: []

branches:
  - decomposition: signal
    windows: ${...windows}
    measures:
      - name: douglas_peucker
        percent: ${.....percent}
