# Isolate those with symptoms, and quarantine a found case's grade for 14 days.
label: closing a case's grade
isolate: {at_onset: 1, daily: {symptomatic: 1}}
close:
  unit: grade
  threshold: 1   # cases found while the unit is open
  days: 14
  extend: false  # whether a running quarantine is made longer
