# A well-mixed town of 5,000.
label: a town
kind: mixed
size: 5000   # people
infected: 5  # first cases
