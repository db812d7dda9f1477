# Your own recording: population.contacts=FILE, and optionally population.roster=FILE.
label: a recorded network
kind: recorded
contacts: null   # rows of: time, id, id
roster: null     # rows of: id, class, and any other columns
row_seconds: null  # what one row stands for; null: a step of time_unit, or 20 seconds
infected: 1
