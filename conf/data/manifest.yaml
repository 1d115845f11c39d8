# A CSV that lists recordings: path, and any of label, subject, sfreq and events
name: manifest
root: null # the CSV; its paths are relative to it
label: null # another column of it, or the column or variable of each recording that holds its classes
subject: null # the field or fields that name the person, such as [site,id]; by default subject, patient or the like
session: null # likewise; by default session
sfreq: null # in Hz, for files that state no rate
unit: null # V, mV, uV or nV, for files that state none
channels: null # picks and orders them, as in [C3,C4] or [Fp1-F7]
channel_names: null # for files that name none
montage: null # average or bipolar
layout: null # the axes of a matrix, such as time_channel, channel_time or epoch_channel_time
variable: null # the array in a .mat or .npz file
delimiter: null # comma, semicolon, tab, space or pipe
decimal: null # point or comma
encoding: null
header: null # whether a first row of numbers names the columns
empty_cells: error # or missing, which reads them as NaN
seizure_labels: null # the annotations that mean a seizure, in place of the built-in rule
