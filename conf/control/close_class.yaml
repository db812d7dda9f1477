# Isolate those with symptoms, and quarantine a found case's class for 14 days.
label: closing a case's class
isolate: {at_onset: 1, daily: {symptomatic: 1}}
close:
  unit: class
  threshold: 1   # cases found while the unit is open
  days: 14
  extend: false  # whether a running quarantine is made longer
