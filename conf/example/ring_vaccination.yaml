# @package _global_
# Does vaccinating each case's contacts stop smallpox, and how soon must they be reached?
defaults:
  - override /model: seir

r0: 3.5  # the low end of 3.5 to 6 (Gani and Leach 2001)
days: 365
replicates: 400
stop_when_over: true
outbreak_size: 100  # assumed
measure_reproduction: true
population: {label: a town, size: 20000, infected: 5}  # assumed, and nobody is immune
model:
  label: Smallpox
  note: Infections include those that a timely vaccine ends before any illness.
  compartments:  # I begins with the rash. That nobody is infectious during the fever before it is assumed
    E: {label: "latent, in time for a vaccine"}
    Late: {role: latent, label: "latent, too late for a vaccine"}
    V: {role: vaccinated}
    D: {role: dead}
  parameters:  # "WHO" is the page on smallpox of its Regional Office for Africa
    window_days: 4  # after exposure, in which a vaccine still protects; WHO
    latent_days: 13 + 2.5  # 12 to 14 days until the fever, and 2 to 3 more until the rash; WHO
    infectious_days: 8  # assumed
    fatality: 0.3  # as many as 30%; WHO
  initial: E
  transitions:
    window: {from: E, to: Late, fixed_days: window_days}
    onset: {from: Late, mean_days: latent_days - window_days, sd_days: 2}  # the spread is assumed
    recovery: {to: {R: 1 - fatality, D: fatality}, mean_days: null, fixed_days: infectious_days}
control:
  label: isolation, and vaccination of contacts
  isolate:
    at_onset: 0.9  # assumed
    delay: 3  # assumed: from the rash to a diagnosis
  trace:
    success: 0.8  # assumed
    delay: 1  # assumed
    contacts: 20  # assumed
    days: 0  # assumed: a vaccine, and no quarantine
    moves:
      S: {V: 0.95}  # assumed
      E: {V: 0.9}  # assumed
ask:  # the fields of its page in the app
  control.trace.success: {label: Contacts who are reached}
  control.trace.delay: {label: Time to reach them, high: 10}
  control.isolate.at_onset: {label: Cases who are diagnosed}
  control.isolate.delay: {label: Time from rash to diagnosis, high: 10}
  r0: {label: Each case infects, low: 1, high: 8}
