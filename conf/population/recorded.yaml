# Your own recording: population.contacts=FILE, and optionally population.roster=FILE.
kind: recorded
contacts: null   # rows of: time, id, id
roster: null     # rows of: id, class, and any other columns
row_seconds: 20  # the contact that one row stands for
infected: 1
