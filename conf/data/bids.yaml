# EEG in BIDS, with its participants, channels and events
name: bids
root: null # the folder of sub-01 and so on, one of those, or one recording
label: null # a column of participants.tsv or of events.tsv, or an entity such as task
subject: null # a column of participants.tsv that names the person, where one has several ids
bids_task: null # those to read, such as rest or [rest,oddball]
task: ${.bids_task} # its earlier name
session: null # likewise
channels: null # picks and orders them, as in [C3,C4] or [Fp1-F7]
montage: null # average or bipolar
unit: null # V, mV, uV or nV, for files that state none
encoding: null
decimal: null # point or comma, for events that leave it in doubt
seizure_labels: null # the annotations that mean a seizure, in place of the built-in rule
