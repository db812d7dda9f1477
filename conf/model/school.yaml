# COVID-19 in a school (Sun, Liu, Xu and Wu, 2020), with infectiousness that follows viral shedding.
defaults:
  - override /population: school
  - override /control: isolate

label: COVID-19
days: 120
replicates: 2000
stop_when_over: true

note: The rates of transmission and of infection from outside are fitted to the figures of Sun et al. (2020), not published.
transmission_per_second: 5.0e-4  # of contact; fitted
outside_rate: 1.77e-4            # a day, for each susceptible pupil; fitted

compartments:
  S: {role: susceptible}
  # Days 1 to 14 after infection, read off the paper's Figure 1.
  E: {role: latent, infectiousness: [11 / scale, 16 / scale, 18 / scale, 21 / scale]}
  I:
    role: symptomatic
    infectiousness: &shedding [20.5 / scale, 20 / scale, 18 / scale, 16.5 / scale, 12.5 / scale,
                               8.5 / scale, 7.5 / scale, 6.5 / scale, 5.5 / scale, 4 / scale]
  A: {role: asymptomatic, infectiousness: *shedding}
  R: {role: immune}
parameters:
  scale: 11.265      # the mean of the shedding curve over the paper's 17 days
  asymptomatic: 0.3  # share of cases
initial: {I: 1 - asymptomatic, A: asymptomatic}
transitions:
  infection: {from: S, to: E, susceptibility: 1}
  onset: {from: E, to: {I: 1 - asymptomatic, A: asymptomatic}, fixed_days: 4}
  recovery: {from: I, to: R, fixed_days: 10}
  silent_recovery: {from: A, to: R, fixed_days: 10}

search:  # the measure with the fewest days held that spares two pupils in three
  vary: {control: [close_class, close_grade, close_school, trace]}
  goal: attack_rate < 1 / 3
  minimize: held_days
