# @package _global_
# How many contacts must be traced to end an outbreak of 20 cases (Hellewell et al. 2020).
defaults:
  - override /model: seir

r0: 2.5
days: 112
replicates: 400
outbreak_size: 5000
stop_when_over: true
population: {size: 50000, infected: 20}
model:
  label: COVID-19
  dispersion: 0.16
  compartments:  # infections are skew-normal about the onset, with 15% in the two days before it
    E: {detectability: 0}
    P: {role: latent, label: before symptoms, infectiousness: [0.027, 0.124], detectability: 0}
    I: {infectiousness: [0.259, 0.275, 0.182, 0.088, 0.033, 0.01, 0.002]}
  parameters: {latent_days: 5.75 - 2, infectious_days: 7}
  initial: E
  transitions:
    onset: {from: P, mean_days: null, fixed_days: 2}
    shedding: {from: E, to: P, mean_days: latent_days, sd_days: 2.63, distribution: weibull}
    recovery: {mean_days: null, fixed_days: infectious_days}
assays:  # those who are traced are watched, and isolated as soon as they have symptoms
  symptoms: {sensitivity: 1, specificity: 1, before_contacts: true}
control:
  label: isolation, and tracing to watch contacts for symptoms
  isolate:  # a Weibull delay with mean 3.8 and sd 2.4, in whole days
    at_onset: 1
    delay: [0.028, 0.133, 0.175, 0.174, 0.151, 0.117, 0.084, 0.056, 0.035, 0.021, 0.012, 0.007, 0.007]
  trace:
    success: 0.8
    lookback: 21
    contacts: 0
    days: 0
    test: symptoms
    test_days: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16]
ask:  # the fields of its page in the app
  control.trace.success: {label: Contacts traced}
  control.isolate.at_onset: {label: Cases who are isolated}
  population.infected: {label: First cases, unit: "", low: 1, high: 40}
  r0: {label: Each case infects, low: 1, high: 4}
