# Log spectra of the samples that optimum allocation draws from four segments
spectrum: ar  # ar, periodogram or both
segments: 4
order: 7
aic: false  # true chooses each segment's order, up to `order`
bins: 129  # of the AR spectrum
seed: 0
pool: null  # any of mean, max and spread, over the channels
preprocess: []

branches:
  - measures:
      - name: oa_psd
        spectrum: ${.....spectrum}
        segments: ${.....segments}
        order: ${.....order}
        aic: ${.....aic}
        bins: ${.....bins}
        seed: ${.....seed}
