# Repeated rounds of pooled tests over a whole city.
defaults:
  - override /population: shanghai
  - override /testing: pooled

label: Rounds of mass testing
kind: screening
days: null               # testing.rounds sets the length: 60 unless given
infections_per_day: 0.5  # by each case at large
recovery_per_day: 0.1
compound: false          # true: spread day by day, also in rounds short enough for the study's linear rule

search:  # the fewest tests that leave no case at large
  vary:
    testing.every: [1, 2, 3, 4]
    testing.pool_size: [auto, 10, 20, 30]
    testing.rounds: {low: 1, high: 64}
  goal: missed_at_end == 0
  minimize: total_tests
