# @package _global_
# Frequency and speed matter more than sensitivity: R under screening (Larremore et al. 2021).
defaults:
  - override /model: sir
  - override /testing: antigen

r0: 2.5
days: 60
replicates: 100
measure_reproduction: true
population: {size: 20000, infected: 20}
model:
  label: COVID-19
  compartments:
    I:  # means over the study's courses of viral load, on days 1 to 16, with isolation on symptoms folded in
      infectiousness: [0, 0, 0.01, 0.57, 1, 0.85, 0.6, 0.41, 0.27, 0.16, 0.08, 0.03, 0.01, 0, 0, 0]
      detectability:
        pcr: [0, 0, 0.5, 1, 1, 1, 1, 1, 1, 1, 0.99, 0.97, 0.91, 0.85, 0.77, 0.68]
        antigen: [0, 0, 0.08, 0.87, 1, 1, 1, 1, 0.99, 0.95, 0.85, 0.72, 0.57, 0.43, 0.29, 0.17]
  parameters: {infectious_days: 16}
  transitions:
    recovery: {mean_days: null, fixed_days: infectious_days}
testing: {stagger: true}
assays:
  pcr: {sensitivity: 1, specificity: 1, delay: 0, before_contacts: true}
  antigen: {sensitivity: 1, specificity: 1}
ask:  # the fields of its page in the app
  testing.every: {label: Everyone is tested every, high: 14}
  testing.assay: {label: Test, choices: [antigen, pcr]}
  testing.participation: {label: Take part}
  r0: {label: Each case infects, low: 1, high: 5}
