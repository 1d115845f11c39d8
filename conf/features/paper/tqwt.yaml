# @package features
# Ten statistics of five high-Q sub-bands, and of the residue that holds the rhythms
defaults:
  - /features/tqwt@_here_
  - _self_

q: 14
levels: 5
radix2: false  # the paper has true, which pads 4097 samples to 8192 and leaves half the windows empty
stats: [min, max, mean, median, q1, q3, range, std, skew, var]
