# SEIQR with the values in the text of the 2022 Omicron post, which differ from its figures'.
defaults:
  - seiqr

label: An Omicron-like disease at the post's stated values
compartments:
  E: {infectiousness: 0.5}  # the text says only "weaker"
  I: {infectiousness: 1}
parameters:
  onset: 0.5     # chance a day
  recovery: 0.2  # chance a day
