# The UCI Epileptic Seizure Recognition table: Bonn in 11,500 rows, grouped by their 500 recordings
name: uci
root: null # the CSV or its zip
sfreq: 173.61
