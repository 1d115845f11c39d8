# Simulated normal, interictal and ictal EEG; needs no files, and its scores are synthetic
name: demo
subjects: 12
recordings: 8 # of each class, for each subject
seconds: 8
sfreq: 256
seed: 0
channels: null
montage: null
