# @package _global_
# How often should a college screen its students, and at what cost? After Paltiel, Zheng and Walensky (2020).
defaults:
  - override /model: null
  - override /testing: individual

r0: 2.5
days: 80
population: {label: a college, size: 5000, infected: 10}
model:
  label: COVID-19
  compartments:
    S: {role: susceptible}
    E: {role: latent, detectability: 0}
    A: {role: asymptomatic, infectiousness: 1}
    Q: {role: isolated}
    R: {role: immune}
  parameters: {latent_days: 3, days_without_symptoms: 9.8, fall_ill: 0.3, imported_weekly: 0.002}  # the last: 10 in 5,000
  initial: A
  outside_rate: imported_weekly / 7
  transitions:
    infection: {from: S, to: E, susceptibility: 1}
    shedding: {from: E, to: A, mean_days: latent_days}
    outcome: {from: A, to: {Q: fall_ill, R: 1 - fall_ill}, mean_days: days_without_symptoms}
    release: {from: Q, to: R, mean_days: 14}
  search:  # the cheapest programme that keeps most students well
    vary: {testing.coverage: {low: 0.05, high: 1}}
    goal: total_infections < 500
assays:
  screen: {sensitivity: 0.7, specificity: 0.98, price: 10}
  confirmation: {sensitivity: 1, specificity: 1, price: 100}
# As in the study, tests fall at random: each day's coverage is one over the interval.
testing: {label: screening, every: 1, coverage: 0.5, assay: screen, confirm: confirmation}
costs: {currency: $}
ask:  # the fields of its page in the app
  population.size: {label: Students, unit: "", low: 500, high: 50000}
  r0: {label: Each case infects, low: 1, high: 5}
  testing.coverage: {label: Tested each day}
  assays.screen.sensitivity: {label: Sensitivity of the test, low: 0.3}
  assays.screen.price: {label: Price of a test, high: 100}
