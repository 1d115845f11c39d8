# The CHB-MIT scalp EEG corpus, with the seizures of its summaries
name: chbmit
root: null # the folder of chb01 to chb24, one of those, or one EDF file
channels: null # the 18 longitudinal bipolar pairs
montage: null # average or bipolar
unit: null # V, mV, uV or nV, for files that state none
encoding: null
seizure_labels: null # the annotations that mean a seizure, in place of the built-in rule
