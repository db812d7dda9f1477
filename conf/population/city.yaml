# A generated city of households, schools, workplaces and community. Its values are illustrative.
label: a city
kind: city
size: 20000
infected: 10
seed: 0              # another seed builds another city
children: 0.2        # share aged 0-17, all at school
elders: 0.18         # share aged 65+
employment: 0.75     # share of the other adults who have a workplace
household_size: 2.5  # mean
class_size: 25
workplace_size: 10
community_degree: 6  # mean number of others whom a person meets every day
minutes: {household: 60, school: 15, work: 15, community: 10}  # a day, with each contact
