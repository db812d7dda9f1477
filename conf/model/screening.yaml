# Repeated rounds of pooled tests over a whole city.
defaults:
  - override /population: shanghai
  - override /testing: pooled

kind: screening
days: null               # testing.rounds sets the length: 60 unless given
infections_per_day: 0.5  # by each case at large
recovery_per_day: 0.1
