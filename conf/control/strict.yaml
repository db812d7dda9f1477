# Most cases are found at infection, and nearly all others within a day.
label: strict isolation
isolate:
  at_infection: 0.75  # chance of being found on the day of infection
  at_onset: 0  # chance of being found on the day that symptoms begin
  daily: {latent: 0.9, asymptomatic: 0.9, symptomatic: 0.95}  # chance a day of being found
