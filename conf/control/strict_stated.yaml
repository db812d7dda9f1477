# Strict control with the values in the text of the 2022 Omicron post.
label: strict isolation at the post's stated values
isolate:
  at_infection: 0.8  # chance of being found on the day of infection
  at_onset: 0  # chance of being found on the day that symptoms begin
  daily: {latent: 0.9, asymptomatic: 0.9, symptomatic: 0.95}  # chance a day of being found
