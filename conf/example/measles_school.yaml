# @package _global_
# Measles in a school where 74% are vaccinated, and the others stay home after a case (epiworld-measles).
defaults:
  - override /model: seir

r0: null
days: 365  # the source stops on day 60
stop_when_over: true
replicates: 2000
outbreak_size: 10
population: {label: a school, size: 474, infected: 1, vaccinated: 0.74}
model:
  label: Measles
  compartments:
    V: {role: vaccinated}
    Prodrome: {role: latent, label: prodrome, infectiousness: 1}
  parameters: {latent_days: 12, prodrome_days: 3, infectious_days: 1 / 0.45}
  transmission_rate: 15 / 7
  initial: E
  transitions:
    breakthrough: {from: V, to: E, susceptibility: 0.01}
    onset: {to: Prodrome}
    rash: {from: Prodrome, to: I, mean_days: prodrome_days}
control:
  label: cases are isolated, and the unvaccinated stay at home after a case
  isolate: {daily: {symptomatic: 0.5}}
  close: {unit: everyone, days: 21, exempt: vaccinated}
ask:  # the fields of its page in the app
  population.size: {label: Pupils, unit: "", low: 20, high: 5000}
  population.vaccinated: {label: Vaccinated}
  population.infected: {label: First cases, unit: "", low: 1, high: 20}
  control: {label: Response, choices: [none, self_isolate, test_to_stay]}
  control.close.days: {label: The unvaccinated stay at home for, low: 1, high: 42}
