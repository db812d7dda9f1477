# Seasonal influenza A, with cases without symptoms, admissions and deaths.
label: Seasonal influenza
r0: 1.28   # median of seasonal epidemics (Biggerstaff et al. 2014), so people's usual immunity is already in it
days: 365  # assumed
measure_reproduction: true
note: These values describe seasonal influenza A, as severe as in the US in 2018-19, and are a starting point.

compartments:  # detectability is assumed, to follow Carrat et al. 2008; antigen in I from Merckx et al. 2017, as in MPR
  S: {role: susceptible}
  V: {role: vaccinated}
  E: {role: latent, detectability: 0}
  P: {role: latent, label: before symptoms, infectiousness: presymptomatic_infectiousness, detectability: {pcr: 0.5, antigen: 0.1}}
  I: {role: symptomatic, infectiousness: 1, detectability: {pcr: 1, antigen: 0.57}}
  A: {role: asymptomatic, infectiousness: asymptomatic_infectiousness, detectability: {pcr: 0.7, antigen: 0.3}}
  H: {role: hospital}
  R: {role: immune, detectability: {pcr: [0.7, 0.5, 0.2, 0], antigen: [0.2, 0]}}
  D: {role: dead}
parameters:
  latent_days: 1                       # shedding rises 0.5 to 1 day after infection (Carrat et al. 2008)
  presymptomatic_days: 1               # the rest of a 2-day incubation (Ghani et al. 2009, as in epiparameter)
  symptomatic_days: 2                  # most shedding is in the first 2 to 3 days of illness (Lau et al. 2010)
  presymptomatic_infectiousness: 0.15  # set so that 7% of spread precedes symptoms; Lau et al. 2010 give 1 to 8%
  asymptomatic: 0.33                   # share of infections; Carrat et al. 2008
  asymptomatic_infectiousness: 0.57    # Tsang et al. 2023
  admitted: 0.013                      # of those with symptoms: 375,126 / 28.9 million (CDC's burden of 2018-19)
  hospital_days: 5                     # the Jameel Institute's DAEDALUS model, for the strain of 2009
  hospital_fatality: 0.074             # 27,619 deaths / 375,126 admissions (CDC); all deaths assumed to be in hospital
  vaccine_efficacy: 0.48               # pooled trials at ages 15 to 64 (the meta-analysis PMC10459161)
initial: {E: 1}
transitions:  # sd_days and A's stay are assumed; they give a generation time near 3.2 days (Chan et al.)
  infection: {from: S, to: E, susceptibility: 1}
  breakthrough: {from: V, to: E, susceptibility: 1 - vaccine_efficacy}
  shedding: {from: E, to: {P: 1 - asymptomatic, A: asymptomatic}, mean_days: latent_days}
  onset: {from: P, to: I, mean_days: presymptomatic_days}
  outcome: {from: I, to: {R: 1 - admitted, H: admitted}, mean_days: symptomatic_days, sd_days: symptomatic_days / 2}
  silent_recovery: {from: A, to: R, mean_days: symptomatic_days, sd_days: symptomatic_days / 2}
  discharge: {from: H, to: {R: 1 - hospital_fatality, D: hospital_fatality}, mean_days: hospital_days}
