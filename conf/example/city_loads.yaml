# @package _global_
# With a fixed number of tests a day, which pool size and interval end a city's outbreak soonest?
defaults:
  - override /model: covid_loads
  - override /population: shanghai
  - override /testing: pooled_pcr
  - override /control: lockdown
  - override /task: search

engine: chain
days: 365  # assumed
replicates: 40
stop_when_over: true
measure_reproduction: false
control:
  reduce:
    by: 0.6  # assumed: alone, it holds R at 1
testing:
  label: a limited supply of pooled PCR tests
  capacity: 500000  # assumed. A round has only its own day's tests, and retests come first
  every: 1  # assumed
  pool_size: 40  # assumed
  hold_while_waiting: false  # assumed; or large pools would work by keeping much of the city at home
model:
  search:
    vary:
      testing.every: [1, 2]
      testing.pool_size: [10, 20, 40, 80, 160]
    goal: not unfinished
    minimize: duration  # unknown if any run is unfinished, and such a candidate ranks last
