"""For each declared key, a scenario in which it has an effect. Tests that go through all keys share it."""

# By the first part of a key's name that fits: a scenario in which it acts, and what NAME stands for there.
IN_USE = {
    "model.variants": ("model.variants.new.imports={3:50} population.immune=0.3", "new"),
    "model.viral_load_sd": ("model=covid_loads testing=pooled_pcr", ""),
    "population.t": ("population.regions={a:3,b:2} population.travel=0.1 population.infected={a:20}", ""),
    "costs.treatment": ("control=manual_trace control.trace.moves={E:R}", ""),
    "control.isolate.test_": (
        "control=isolate control.isolate.test=antigen control.isolate.test_days=2 control.isolate.days=9",
        "",
    ),
    "control.trace.test_": ("control=manual_trace control.trace.test=antigen control.trace.test_days=2", ""),
    "control.trace.min_minutes": ("control=manual_trace population=city", ""),
    "control.close.test_": ("control=close_school control.close={unit:everyone,test:antigen,test_days:2}", ""),
    "testing.ct_limit": ("model=pooling testing.ct_values=invented_ct.csv", ""),
    "testing.min_sensitivity": ("testing=pooled testing.dilution=0.1", ""),
    "model.compartments.NAME.capacity": ("model=covid", "H"),
    "model.compartments.NAME.detectability": ("testing=pooled", "E"),
    "model.transitions.NAME.stages": ("model.parameters.infectious_days=8", "recovery"),
    "model.season.peak": ("model.season.amplitude=0.5", ""),
    "model.season.period": ("model.season.amplitude=0.5 model.season.peak=5", ""),
    "model.infections_per_day": ("model=screening days=null", ""),
    "model.recovery_per_day": ("model=screening days=null", ""),
    "model.initial": ("model.parameters.ill=0.5 model.initial={I:ill,E:1-ill}", ""),
    "control.trace": ("control=manual_trace", ""),
    "control.close": ("control=close_school control.close.unit=everyone control.close.threshold=20", ""),
    "control.isolate.daily": ("model=covid control=isolate control.isolate.at_onset=0", ""),
    "control.isolate": ("control=isolate", ""),
    "control.reduce": ("control=lockdown", ""),
    "control.vaccinate": ("control=vaccinate", ""),
    "testing": ("testing=pooled", ""),
    "assays.NAME.delay": ("testing=pooled_pcr", "pcr"),
    "assays": ("testing=antigen", "antigen"),
    "costs": ("model=covid population.infected=500 testing=antigen control=[vaccinate,lockdown]", ""),
    "model.compartments": ("", "E"),
    "model.transitions.NAME.susceptibility": ("model.transmission_rate=1 r0=null", "infection"),
    "model.transitions.NAME.mean_days": ("model.parameters.latent_days=null", "onset"),
    "model.transitions.NAME.sd_days": ("model.parameters.latent_days=3", "onset"),
    "model.transitions.NAME.to": ("model.parameters.ill=0.5 model.transitions.onset.to={I:ill,R:1-ill}", ""),
    "model.transitions": ("model.parameters.latent_days=null model.transitions.onset.mean_days=null", "onset"),
    "model.season": ("model.season.peak=5", ""),
    "model.transmission_per_second": ("population=school r0=null", ""),
    "model.transmission_rate": ("r0=null", ""),
    "": ("", ""),
}
# For a key that is a mapping: the entry that has one of its numbers.
ONE_ENTRY = {"transmission_factor": ".10", "imports": ".5", "moves": ".I.R"}


def in_use(name):
    """Return overrides for model=seir under which a declared key acts, and the key that sets it there."""
    overrides, named = next(IN_USE[start] for start in IN_USE if name.startswith(start))
    measure, when, _ = name.partition(".when.")
    if when:  # a switch that goes on and off within a few days
        above = 24 if name.endswith("over_days") else 8
        overrides += f" {measure}.when={{watch:infections,over_days:1,above:{above}}}"
    measure, repeat, _ = name.partition(".repeat.")
    if repeat:
        overrides += f" {measure}.repeat={{days_on:3,days_off:3}}"
    if name.endswith((".to", ".initial")):  # shares that must sum to 1
        return overrides, "model.parameters.ill"
    return overrides, name.replace("NAME", named) + ONE_ENTRY.get(name.rpartition(".")[2], "")
