"""What the summary must tell of a scenario: settings that may surprise, and assumptions that flatter a policy."""

import itertools
from collections.abc import Iterator

from epikit.base import limits
from epikit.base.errors import listing
from epikit.base.notes import Note
from epikit.scenario.disease.disease import ANY_ASSAY, Disease, Transition
from epikit.scenario.disease.found import found_note
from epikit.scenario.measures.isolation import Isolate
from epikit.scenario.measures.measure import key_of_measure
from epikit.scenario.measures.quarantine import Trace
from epikit.scenario.measures.spells import layers_passed_over
from epikit.scenario.measures.testing import Programme
from epikit.scenario.measures.timing import UNSEEN
from epikit.scenario.measures.vaccination import Vaccinate
from epikit.scenario.scenario import Scenario
from epikit.scenario.validation.timing import notes_on_timing

_HARDLY_EVER = 1e-4  # a detectability


def notes_on(scenario: Scenario) -> Iterator[Note]:
    yield from _strains_with_one_force(scenario.disease)
    yield from _blind_tests(scenario)
    yield from _unseen_counts(scenario)
    yield from _zeros(scenario)
    yield from notes_on_timing(scenario)
    yield from _late_doses(scenario)
    yield from _imports_without_effect(scenario)
    yield from _surprises(scenario)
    yield from _settings_without_effect(scenario)
    if scenario.finds_cases and (text := found_note(scenario.disease, scenario.found_to)):
        yield Note.info("model.found_to", text)
    if not any(_blind_tests(scenario)) and (assumptions := list(_flattering_assumptions(scenario))):
        yield Note.caution("control", f"These assumptions flatter the policy: {'; '.join(assumptions)}.")


def _strains_with_one_force(disease: Disease) -> Iterator[Note]:
    """Warn where two infections of one compartment lead into separate infectious courses, as two strains do."""

    def infectious_course(infection: Transition) -> set[str]:
        ahead = (name for start in infection.destinations for name in disease.ahead_of(start))
        return {name for name in ahead if any(disease.compartments[name].infectiousness)}

    for source in disease.compartments:
        infections = [transition for transition in disease.exits(source) if transition.by_contact]
        for one, other in itertools.combinations(infections, 2):
            courses = infectious_course(one), infectious_course(other)
            if all(courses) and not courses[0] & courses[1] and not (one.infected_by and other.infected_by):
                yield Note.warning(
                    "model.transitions",
                    f"{one.name} and {other.name} both feel the force of all infectious people, and their "
                    "susceptibilities add up. So they do not spread as two strains would, and R and the outbreak "
                    f"are too large for that. Give each its own force, as in model.transitions.{one.name}.infected_by="
                    f"[{','.join(sorted(courses[0]))}]; or if one infection has two courses, write one transition "
                    f"from {source} with shares in its 'to'.",
                )
                return


def _blind_tests(scenario: Scenario) -> Iterator[Note]:
    """Warn of each assay in use that can detect no case of this disease."""
    at_large = [compartment for compartment in scenario.disease.compartments.values() if compartment.at_large]
    has_loads = scenario.disease.has_loads
    mend = "lower its limit" if has_loads else "give the model's compartments a detectability for this one"
    for assay in scenario.assays:
        if all(max(compartment.detectability_to(assay)) < _HARDLY_EVER for compartment in at_large):
            tests = "The tests" if assay in (ANY_ASSAY, *scenario.measures) else f"The {assay} tests"
            yield Note.warning(
                f"assays.{assay}",
                f"{tests} can detect no case of this disease, so every positive is false. "
                f"Choose another assay, or {mend}.",
            )


def _zeros(scenario: Scenario) -> Iterator[Note]:
    """Tell of measures that a zero has switched off. That is no mistake: it is the natural baseline of a sweep."""
    if scenario.has_zero_baseline and not scenario.finds_cases:
        yield Note.unused("control.isolate", "control.isolate notices nobody, so its other keys have no effect.")
    for key, spell in scenario.control.spells:
        gives_something = spell.test or spell.moves
        if spell.days == 0 and (not gives_something or {"contacts_kept", "release_on_negative"} & set(spell.changed())):
            yield Note.unused(f"{key}.days", f"{key}.days is 0, so it holds nobody, whatever its other keys say.")


def _late_doses(scenario: Scenario) -> Iterator[Note]:
    for name, campaign in scenario.of_kind(Vaccinate).items():
        if isinstance(campaign.per_day, dict) and min(campaign.per_day) > scenario.days:
            key = f"{key_of_measure(name)}.per_day"
            yield Note.caution(key, f"{key} begins after the last day, so it has no effect.")


def _imports_without_effect(scenario: Scenario) -> Iterator[Note]:
    keys = ["population.imports", *(f"model.variants.{variant.name}.imports" for variant in scenario.disease.variants)]
    for number, (key, imports) in enumerate(zip(keys, scenario.imports, strict=True)):
        if late := [day for day in imports if day > scenario.days]:
            yield Note.caution(key, f"{key} names day {late[0]}, after the last day, so that has no effect.")
        if number > 0 and not imports:
            yield Note.caution(key, f"Nobody brings this variant in, so it never appears. Set {key}, as in {{30: 10}}.")


def _surprises(scenario: Scenario) -> Iterator[Note]:
    """Tell of settings that are allowed, but may not do what the user thinks."""
    disease = scenario.disease
    if any(programme.start == 0 for programme in scenario.of_kind(Programme).values()):
        yield Note.info("testing.start", "Day 0 is the initial state, so the rounds of testing are counted from day 1.")
    if scenario.stop_when_over and disease.outside_rate:
        yield Note.info(
            "stop_when_over",
            "Each run ends once nobody is infected, so it shows one outbreak. "
            "With stop_when_over=false, later cases from outside start new ones.",
        )
    for name, isolate in scenario.of_kind(Isolate).items():
        by_role = dict(isolate.daily) | {"symptomatic": isolate.notices_symptoms}
        has_such_cases = isolate.at_infection or any(disease.first(role) for role, chance in by_role.items() if chance)
        if isolate.notices and not has_such_cases:
            key = key_of_measure(name)
            yield Note.caution(key, f"{key} finds nobody: this model has no compartment with the roles that it names.")
    if (scenario.outbreak_size or 0) > (rest := scenario.population.size - scenario.population.infected):
        yield Note.caution(
            "outbreak_size", f"outbreak_size is more than the {rest:,} other people, so only reinfections can reach it."
        )
    if disease.dispersion and scenario.population.network:
        yield Note.info(
            "model.dispersion",
            "On a network a case infects only those whom they meet. model.dispersion spreads their infectiousness, "
            "but their infections vary less than that k says, the more so the higher r0 is.",
        )
    if relapses := [transition.name for transition in disease.relapses]:
        yield Note.info(
            "model.transitions",
            f"Each move of the immune by {listing(relapses, 'or')} counts as a new infection, though it needs no "
            "contact. r0 is that of one bout of infection, and R counts the later bouts too.",
        )


def _settings_without_effect(scenario: Scenario) -> Iterator[Note]:
    """Tell of settings that have nothing to act on in this scenario, and of values that stand in for missing ones."""
    control, layers = scenario.control, scenario.population.layers
    mappings = {f"{key}.contacts_kept": spell.contacts_kept for key, spell in control.spells}
    mappings |= {f"{key}.success": spell.success for key, spell in control.spells if isinstance(spell, Trace)}
    lacking = {key: names for key, value in mappings.items() if (names := layers_passed_over(value, layers))}
    if lacking:
        absent = listing(dict.fromkeys(name for names in lacking.values() for name in names), "or")
        yield Note.info(
            next(iter(lacking)), f"This population has no layer {absent}, so that is passed over in {listing(lacking)}."
        )
    anyone_vaccinated = scenario.has_vaccination or scenario.spells_vaccinate
    for key, spell in control.spells:
        if spell.exempt and not anyone_vaccinated:
            yield Note.unused(f"{key}.exempt", f"{key}.exempt spares nobody, as nobody is vaccinated.")
    for name, programme in scenario.of_kind(Programme).items():
        key = key_of_measure(name)
        if not programme.retests and not programme.hold_while_waiting:
            yield Note.unused(f"{key}.hold_while_waiting", f"{key}.hold_while_waiting has no effect without retests.")
    given = [compartment.detectability_by_assay for compartment in scenario.disease.compartments.values()]
    for assay in scenario.assays:
        is_named = assay not in (ANY_ASSAY, *scenario.measures)
        if is_named and any("pcr" in stated and not stated.keys() & {assay, ANY_ASSAY} for stated in given):
            yield Note.caution(
                f"assays.{assay}", f"The model gives no detectability for {assay}, so that of pcr is used."
            )
    if scenario.measure_reproduction and scenario.isolation_can_be_counted and not scenario.has_daily_reproduction:
        text = f"R by day is not worked out for regions with over {limits.GROUPS_FOR_DAILY_R} groups in all."
        yield Note.info("reproduction", text)
    if not scenario.isolation_can_be_counted:
        yield Note.info(
            "controlled_reproduction",
            "Under isolation with tests, exemptions, treatment, other illnesses or a who, R can only be measured: "
            "the result has no controlled_reproduction and no R by day.",
        )


def _unseen_counts(scenario: Scenario) -> Iterator[Note]:
    """Tell of the first measure that is switched by a count that nobody could know."""
    watching = {name: each for name, each in scenario.measures.items() if each.switch and each.switch.watch in UNSEEN}
    if watching:
        name, measure = next(iter(watching.items()))
        key = f"{key_of_measure(name)}.when.watch"
        yield Note.caution(
            key,
            f"{measure.called} is switched by the true count of infections, which nobody knows in a real outbreak. "
            f"That flatters the policy: found cases and admissions come later, and show only some ({key}).",
        )


def _flattering_assumptions(scenario: Scenario) -> Iterator[str]:
    """Describe each assumption that makes the policy look better than it would be in practice."""
    control = scenario.control
    for compartment in scenario.disease.compartments.values():
        if compartment.role == "latent" and any(
            min(compartment.detectability_to(assay)) == 1 for assay in scenario.assays
        ):
            yield f"tests detect latent cases as well as any (model.compartments.{compartment.name}.detectability)"
    programmes = scenario.of_kind(Programme).values()
    if any(programme.participation == 1 for programme in programmes):
        yield "everyone is willing to be tested (testing.participation)"
    if any(programme.pool_size == "auto" for programme in programmes):
        yield "the pool size follows the true prevalence"
    spells = [spell for _, spell in control.spells]
    if scenario.finds_cases and not control.isolate:
        spells.append(scenario.isolation)
    if any(spell.adherence == 1 for spell in spells):
        yield "nobody refuses to isolate or quarantine (adherence)"
    meet_nobody = [spell.contacts_kept == 0 for spell in spells if spell.days != 0]
    if any(meet_nobody):
        those = "those" if all(meet_nobody) else "some of those"
        yield f"{those} who isolate or quarantine meet nobody, not even at home (contacts_kept)"
    if any(isolate.notices and isolate.delays[0] == 1 and not isolate.confirm for isolate in scenario.isolations):
        yield "cases are found without delay (control.isolate.delay)"
    if any(trace.uptake == trace.success == 1 for trace in scenario.of_kind(Trace).values()):
        yield "tracing reaches every contact (control.trace.success)"
    if any(campaign.coverage == 1 for campaign in scenario.of_kind(Vaccinate).values()):
        yield "everyone accepts a dose"
    dosed_to = scenario.disease.vaccinated
    if scenario.has_vaccination and not (dosed_to and scenario.disease.exits(dosed_to)):
        yield "a dose that works protects fully and for good (see the role vaccinated)"
