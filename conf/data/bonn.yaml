# The Bonn epilepsy set: 500 single-channel recordings in classes A to E
name: bonn
root: null # a folder of the text files or the zips; null downloads them
sfreq: 173.61
