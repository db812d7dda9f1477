# Measles, with spread before the rash, admissions and deaths.
label: Measles
r0: 15     # the middle of the often cited 12 to 18 (a systematic review in The Lancet Infectious Diseases)
days: 365  # assumed. For superspreading, add dispersion: 0.32 (Nishiura et al. 2017)
measure_reproduction: true
note: These values describe measles in the US, with the rash as the onset of symptoms, and are a starting point.

compartments:  # detectability is assumed, with no antigen test; PCR is best to day 3 of rash (med.unr.edu)
  S: {role: susceptible}
  V: {role: vaccinated}  # the first exposure shows whether the vaccine took
  E: {role: latent, detectability: 0}
  P: {role: latent, label: prodrome, infectiousness: 1, detectability: {pcr: [0.3, 0.5, 0.8], antigen: 0}}
  I: {role: symptomatic, infectiousness: rash_infectiousness, detectability: {pcr: 1, antigen: 0}}
  H: {role: hospital}
  R: {role: immune, detectability: {pcr: [0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1, 0], antigen: 0}}
  Protected: {role: immune, label: protected by the vaccine}
  D: {role: dead}
parameters:
  latent_days: 10           # rash on day 14 (CDC, as in immunizationed.org), less prodrome_days
  prodrome_days: 4          # infectious from 4 days before the rash (Iowa HHS)
  rash_days: 4              # and until 4 days after it appears (Iowa HHS)
  rash_infectiousness: 0.5  # assumed, as the serial interval of 11.7 days (Vink et al. 2014) implies early spread
  admitted: 0.2             # share of cases; CDC's measles infographic, as in a copy
  hospital_days: 4.8        # Chovatiya and Silverberg 2020
  hospital_fatality: 0.01   # 1 to 3 deaths in 1,000 cases (the infographic): 0.002 / 0.2, all assumed to be in hospital
  vaccine_efficacy: 0.97    # two doses (Delaware's health alert); assumed to protect that share fully
initial: {E: 1}
transitions:  # E's spread is the incubation period's (Lessler et al. 2009, as in epiparameter); the others are assumed
  infection: {from: S, to: E, susceptibility: 1}
  exposure: {from: V, to: {E: 1 - vaccine_efficacy, Protected: vaccine_efficacy}, susceptibility: 1}
  shedding: {from: E, to: P, mean_days: latent_days, sd_days: 0.21 * latent_days, distribution: lognormal}
  onset: {from: P, to: I, mean_days: prodrome_days, sd_days: prodrome_days / 3}
  outcome: {from: I, to: {R: 1 - admitted, H: admitted}, mean_days: rash_days, sd_days: rash_days / 3}
  discharge: {from: H, to: {R: 1 - hospital_fatality, D: hospital_fatality}, mean_days: hospital_days}
