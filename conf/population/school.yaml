# A generated school of 329 pupils, like the SocioPatterns high school of 2013.
label: a school
kind: school
classes: {A: [36, 35, 40], B: [33, 29, 38], C: [44, 40], D: [34]}  # pupils, by grade
infected: 1
seed: 0  # another seed builds another school
