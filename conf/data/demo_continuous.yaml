# Simulated long recordings with seizures, blinks and muscle; needs no files, and its scores are synthetic
name: demo
continuous: true
subjects: 8
recordings: 2 # for each subject
minutes: 10
sfreq: 256
seed: 0
channels: null # of F7, T7, F8 and T8
montage: null
