# covid with viral loads, so that what tests and pools find follows from their limits of detection.
defaults:
  - covid

label: COVID-19
# Larremore et al. 2021: log10 copies a ml pass 3 about three days after infection, peak at 7 to 11 some two days later,
# and then fall by about 0.46 a day. The lists are that mean curve at the usual days of each stay.
viral_load_sd: 1.2  # about that of their peaks
compartments:
  E: {detectability: null}
  P: {detectability: null, viral_load: [4.5, 7.5, 8.8, 8.4, 7.9]}
  I: {detectability: null, viral_load: [8.5, 8, 7.6, 7.1, 6.6]}
  A: {detectability: null, viral_load: [4.5, 7.5, 8.8, 8.4, 7.9, 7.5, 7, 6.5]}
  R:
    detectability: null
    viral_load: [7.3, 6.8, 6.4, 5.9, 5.5, 5, 4.5, 4.1, 3.6, 3.2, 2.7, 2.2, 1.8, 1.3, 0]
