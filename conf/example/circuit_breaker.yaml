# @package _global_
# At how many admissions a week must a lockdown begin, so that the beds never fill?
defaults:
  - override /model: covid
  - override /control: lockdown

r0: 1.5  # assumed: people are careful between lockdowns too
days: 365
replicates: 200
population: {label: a city, size: 1000000, infected: 100}  # assumed
model:
  compartments:
    H: {capacity: 400}  # assumed
  search:  # the latest moment to act that keeps within the beds
    vary: {control.reduce.when.above: {low: 50, high: 500}}
    goal: peak_in_hospital < 400
control:
  label: a lockdown whenever admissions are high
  reduce:
    by: 0.6  # assumed
    when:
      watch: admissions
      over_days: 7  # assumed
      delay: 2  # assumed: the days that it takes to count and to decide
      above: 200  # assumed
      until_below: 50  # assumed
      min_days: 14  # assumed
ask:  # the fields of its page in the app
  control.reduce.when.above: {label: Lockdown begins above, unit: admissions a week, low: 50, high: 600}
  control.reduce.by: {label: It cuts contacts by}
  model.compartments.H.capacity: {label: Hospital beds, unit: "", low: 100, high: 2000}
  r0: {label: Each case infects, low: 1, high: 3}
