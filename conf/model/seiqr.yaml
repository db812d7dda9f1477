# SEIQR with the values that reproduce the figures of the 2022 Omicron post.
label: An Omicron-like disease
r0: 10

compartments:
  S: {role: susceptible}
  E: {role: latent, infectiousness: 1}
  I: {role: symptomatic, infectiousness: 0.5}
  Q: {role: isolated}
  R: {role: immune}
parameters:
  onset: 0.3      # chance a day that E turns symptomatic
  recovery: 0.5   # chance a day of leaving I or Q
  no_immunity: 0.1  # share of those leaving who are susceptible again
transmission_rate: r0 * recovery  # per day; it leaves E out, so r0 is nominal
transitions:
  infection: {from: S, to: E, susceptibility: 1}
  onset: {from: E, to: I, daily_probability: onset}
  recovery: {from: I, to: {R: 1 - no_immunity, S: no_immunity}, daily_probability: recovery}
  release: {from: Q, to: {R: 1 - no_immunity, S: no_immunity}, daily_probability: recovery}

search:  # the least isolation that prevents an outbreak
  vary: {control.isolate.at_infection: {low: 0, high: 1}}
  minimize: control.isolate.at_infection
