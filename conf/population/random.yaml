# A random network of 5,000 people who meet the same few others every day.
label: a random network
kind: random
size: 5000
degree: 10  # mean contacts a person
infected: 5
seed: 0     # another seed builds another network
