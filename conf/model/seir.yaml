# SIR with a latent stage, in which people are not yet infectious.
label: An SEIR disease
r0: 2.5
days: 200

compartments:
  S: {role: susceptible}
  E: {role: latent}
  I: {role: symptomatic, infectiousness: 1}
  R: {role: immune}
parameters:
  latent_days: 2
  infectious_days: 5
transitions:
  infection: {from: S, to: E, susceptibility: 1}
  onset: {from: E, to: I, mean_days: latent_days}
  recovery: {from: I, to: R, mean_days: infectious_days}

search:  # the least isolation that prevents an outbreak
  vary: {control.isolate.at_infection: {low: 0, high: 1}}
  minimize: control.isolate.at_infection
