# Trials in one .npz or .mat file, with an array of labels and perhaps one of subjects
name: arrays
root: null
variable: null # the trials; by default the only array of three axes
label: null # by default y or labels
subject: null # by default subject, person or groups
layout: null # such as epoch_channel_time; by default told by the lengths
sfreq: null # in Hz, for a file that states no rate
unit: null # V, mV, uV or nV
channels: null # such as [C3,C4]
channel_names: null # for a file that names none
montage: null # average or bipolar
