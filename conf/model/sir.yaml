# Susceptible, infectious, recovered.
label: An SIR disease
r0: 2
days: 200

compartments:
  S: {role: susceptible}
  I: {role: symptomatic, infectiousness: 1}
  R: {role: immune}
parameters:
  infectious_days: 5
transitions:
  infection: {from: S, to: I, susceptibility: 1}
  recovery: {from: I, to: R, mean_days: infectious_days}

search:  # the least isolation that prevents an outbreak
  vary: {control.isolate.at_infection: {low: 0, high: 1}}
  minimize: control.isolate.at_infection
