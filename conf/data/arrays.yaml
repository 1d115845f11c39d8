# Trials in one .npz or .mat file, with an array of labels and perhaps of subjects, sessions and runs
name: arrays
root: null
variable: null # the trials; by default the only array of three axes
label: null # by default y or labels
subject: null # by default subject, person or groups
session: null # by default session
layout: null # such as epoch_channel_time; by default told by the lengths
sfreq: null # in Hz, for files that state no rate
unit: null # V, mV, uV or nV, for files that state none
channels: null # picks and orders them, as in [C3,C4] or [Fp1-F7]
channel_names: null # for files that name none
montage: null # average or bipolar
