# @package _global_
# Fit SIR to influenza in an English boarding school, 1978.
defaults:
  - override /model: sir
  - override /task: fit

days: 21
start_date: 1978-01-21
population: {label: a boarding school, size: 763, infected: 1}
model:
  label: Influenza
  parameters: {recovery_rate: 0.5, infectious_days: 1 / recovery_rate}  # a day; days
task:
  data: boarding_school_1978.csv
  observe: infected
  likelihood: least_squares
  estimate:
    r0: {low: 1, high: 10}
    model.parameters.recovery_rate: {low: 0.1, high: 1}
