# Everyone with symptoms is isolated at once.
label: isolation at the first symptoms
isolate:
  at_infection: 0  # chance of being found on the day of infection
  at_onset: 1  # chance of being found on the day that symptoms begin
  daily: {latent: 0, asymptomatic: 0, symptomatic: 1}  # chance a day of being found
