# A CSV with an epoch in each row, and columns for its label and its group
name: table
root: null
sfreq: null # in Hz
label_column: null # a name or a place (1 is the first, -1 the last); by default label, class, target or y
group_column: null # rows of a group stay in one fold; by default subject, patient, participant, group or recording
subject: null # the field or fields that name the person, such as [site,id]; by default subject, patient or the like
session: null # likewise; by default session
unit: null # V, mV, uV or nV, for files that state none
channels: null
montage: null
delimiter: null # comma, semicolon, tab, space or pipe
decimal: null # point or comma
encoding: null
header: null # whether a first row of numbers names the columns
empty_cells: error # or missing, which reads them as NaN
