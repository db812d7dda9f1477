# self_isolate, and tracers who quarantine the contacts that they reach, at home for 10 days.
defaults:
  - self_isolate

label: self-isolation with contact tracing
trace:
  lookback: 7    # days; assumed
  delay: 2       # this and success are the inputs of Kucharski's model of tracing, 2020
  success: {household: 1, school: 0.85, work: 0.75, community: 0.5, default: 0.5}
  days: 10
  adherence: 0.9  # England, April 2021, as people told the Office for National Statistics
  contacts_kept: {household: 1}
