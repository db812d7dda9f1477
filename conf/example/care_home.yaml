# @package _global_
# A member of staff brings COVID-19 into a care home. Whom should it test, and how often?
defaults:
  - override /model: covid
  - override /population: ages
  - override /testing: antigen

r0: 2.5  # assumed to be as in the community
days: 200
stop_when_over: true
outbreak_size: 10  # assumed
population:
  label: a care home
  pyramid: {residents: 60, staff: 60}  # assumed
  matrix: care_home_contacts.csv  # assumed: a day brings 6 contacts with the other group, and 3 with one's own
  infected: {staff: 1}  # assumed, and nobody brings it in again
model:
  note: The disease is the strain of 2020. The risks of admission and death for residents and for staff are assumed.
  parameters:
    admitted: {residents: 0.3, staff: 0.02}  # of those with symptoms; assumed
    hospital_fatality: {residents: 0.5, staff: 0.05}  # assumed
testing:
  stagger: true  # assumed: each person has a day of their own
  parts:
    staff:
      who: staff
      every: 2  # assumed
    residents:
      who: residents
      every: 7  # assumed
control:
  label: isolation of cases
  isolate:
    at_onset: 0.8  # assumed
    delay: 1  # assumed
    days: 10  # assumed
    parts:
      staff: {who: staff}  # they stay away
      residents: {who: residents, contacts_kept: 0.25}  # assumed: they still need care
ask:  # the fields of its page in the app
  population.pyramid.residents: {label: Residents, unit: "", low: 5, high: 500}
  population.pyramid.staff: {label: Staff, unit: "", low: 5, high: 500}
  testing.parts.staff.every: {label: Staff are tested every, high: 14}
  testing.parts.residents.every: {label: Residents are tested every, high: 28}
  testing: {label: Testing, choices: [none]}
  assays.antigen.price: {label: Price of a test, high: 50}
  control.isolate.at_onset: {label: Isolated once they have symptoms}
  r0: {label: Each case infects, low: 1, high: 8}
