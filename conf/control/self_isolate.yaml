# Isolation as practised: half of those with symptoms come forward, late, and most stay at home.
label: self-isolation
isolate:
  at_onset: 0.5                    # with adherence, the 42.5% who isolated in England (Smith et al. 2021)
  delay: [0.2, 0.4, 0.25, 0.15]    # chances of 0, 1, 2 and 3 days; assumed
  days: 10
  adherence: 0.82                  # England, March 2021, as people told the Office for National Statistics
  contacts_kept: {household: 1}
