# Isolate those with symptoms, and quarantine their contacts for 14 days.
label: quarantine of a case's contacts
isolate: {at_onset: 1, daily: {symptomatic: 1}}
trace:
  lookback: 14    # days
  min_minutes: 0  # of contact in those days
  delay: 0        # days from finding a case to quarantining its contacts
  days: 14
  uptake: 1       # share of people who carry the app
  extend: false   # whether a running quarantine is made longer
