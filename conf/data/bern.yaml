# The Bern-Barcelona set: 7500 pairs of signals, focal (F) and non-focal (N)
name: bern
root: null # a folder of the text files or the zips; null downloads them
sfreq: 512
channels: null # ch1, ch2, or their difference ch1-ch2
montage: null
