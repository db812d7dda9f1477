# COVID-19 as in 2020, with spread before and without symptoms, admissions and deaths.
label: COVID-19
r0: 2.5    # CDC planning scenarios 2020, best estimate, as in a reprint ("CDC" below)
days: 365  # assumed. For superspreading, add dispersion: 0.55 (Du et al. 2021)
measure_reproduction: true
note: These values describe the strain of 2020 in Europe and the US, over all ages, and are a starting point.

compartments:  # detectability is assumed, to follow Hellewell et al. 2021 (PCR) and Brümmer et al. 2021 (antigen)
  S: {role: susceptible}
  V: {role: vaccinated}
  E: {role: latent, detectability: 0}
  P: {role: latent, label: before symptoms, infectiousness: 1, detectability: &rising {pcr: [0.5, 0.8], antigen: [0.1, 0.4, 0.7]}}
  I: {role: symptomatic, infectiousness: 1, detectability: {pcr: 0.85, antigen: 0.7}}  # as P: half comes before (CDC)
  A: {role: asymptomatic, infectiousness: asymptomatic_infectiousness, detectability: *rising}
  H: {role: hospital}
  R: {role: immune, detectability: {pcr: [0.7, 0.6, 0.5, 0.45, 0.4, 0.3, 0.2, 0.1, 0], antigen: [0.4, 0.2, 0.1, 0]}}
  D: {role: dead}
parameters:
  latent_days: 2.5                   # the covidm model, as fitted to England in December 2020
  presymptomatic_days: 2.5           # covidm
  symptomatic_days: 2.5              # covidm; the infectious days, not the whole illness
  asymptomatic: 0.4                  # share of infections; CDC
  asymptomatic_infectiousness: 0.75  # CDC
  admitted: 0.048                    # of those with symptoms: 2.9% of infections (Salje et al. 2020) / 0.6
  hospital_days: 7                   # mean of a lognormal with median 5 and quartiles 3 and 9 (Rees et al. 2020)
  hospital_fatality: 0.17            # 0.5% of infections die / 2.9% are admitted (Salje et al. 2020)
  vaccine_efficacy: 0.92             # soon after two doses of BNT162b2 in Israel, as in The Cardiology Advisor
initial: {E: 1}
transitions:  # each sd_days is from covidm's gamma shapes: 2.5 for E, 4 for the rest
  infection: {from: S, to: E, susceptibility: 1}
  breakthrough: {from: V, to: E, susceptibility: 1 - vaccine_efficacy}
  shedding: {from: E, to: {P: 1 - asymptomatic, A: asymptomatic}, mean_days: latent_days, sd_days: 0.63 * latent_days}
  onset: {from: P, to: I, mean_days: presymptomatic_days, sd_days: presymptomatic_days / 2}
  outcome: {from: I, to: {R: 1 - admitted, H: admitted}, mean_days: symptomatic_days, sd_days: symptomatic_days / 2}
  silent_recovery: {from: A, to: R, mean_days: presymptomatic_days + symptomatic_days,
                    sd_days: (presymptomatic_days + symptomatic_days) / 2}
  discharge: {from: H, to: {R: 1 - hospital_fatality, D: hospital_fatality}, mean_days: hospital_days}
