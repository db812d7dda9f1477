# The school with constant infectiousness from one day before symptoms.
defaults:
  - school

label: COVID-19 with spread from just before symptoms
compartments:
  E: {infectiousness: [0, 0, 0, 1]}
  I: {infectiousness: 1}
  A: {infectiousness: 1}
parameters:
  scale: null  # the shedding curve is not used
