# The TUH seizure corpus, with the seizures of its .csv_bi files
name: tusz
root: null # a folder such as edf/train, or one EDF file
channels: null # the 18 longitudinal bipolar pairs
montage: null # average or bipolar
unit: null # V, mV, uV or nV, for files that state none
encoding: null
decimal: null # point or comma, for events that leave it in doubt
seizure_labels: null # the annotations that mean a seizure, in place of the built-in rule
