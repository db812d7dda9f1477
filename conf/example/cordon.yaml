# @package _global_
# An outbreak begins in the capital. How much time does a cordon around it buy the other regions?
defaults:
  - override /model: seir

r0: 2  # assumed, as are the model's 2 latent and 5 infectious days
days: 365
replicates: 200
population:
  label: a province
  regions: cordon_regions.csv  # assumed: a capital of a million, a coast of 200,000 and hills of 50,000
  travel: cordon_commuters.csv  # assumed: the hills reach the capital only through the coast
  infected: {capital: 10}  # assumed
control:
  reduce:
    who: capital
    layers: [travel]
    by: 0.9  # assumed
    start: 14  # assumed: two weeks to notice the outbreak and act
ask:  # the fields of its page in the app
  control.reduce.by: {label: The cordon cuts travel by}
  control.reduce.start: {label: It begins on day, unit: "", low: 1, high: 100}
  r0: {label: Each case infects, low: 1, high: 5}
