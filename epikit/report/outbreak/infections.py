"""What the line list tells: where and when people are infected, and how many before anyone could know."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from epikit.report.common.statistics import Statistic, band, people_with_role
from epikit.report.common.words import amount, counted, number, percent, table, with_noun
from epikit.results.line_list import infections_of, line_list

QUESTION = "Where and when are people infected?"
BEFORE, AFTER, NEVER = "before the infector's symptoms", "once the infector had symptoms", "infector never had symptoms"
_NEARLY_ALL = 0.999  # of the intervals seen. An infector who was followed for this long counts as followed to the end
_MOST_LAYERS = 3  # in the answer


@dataclass(frozen=True)
class Timing:
    """When infectors pass the infection on."""

    intervals: np.ndarray  # for each infection that counts, the days since its infector's
    stages: np.ndarray  # and BEFORE, AFTER or NEVER
    last_infector_day: int | None  # if any run is unfinished, those infected later are left out as infectors
    is_cut_short: bool  # whether the runs are too short to follow any infector to the end

    def share(self, stage: str) -> float:
        return float((self.stages == stage).mean())


def recorded(dataset: xr.Dataset) -> pd.DataFrame | None:
    """Return the line list of the dataset's runs, with each infector's row, or −1. Return None if it is empty."""
    if "line_list" not in dataset:
        return None
    rows = infections_of(dataset)
    rows = rows[rows["replicate"].isin(dataset["replicate"].values)].reset_index(drop=True)
    if rows.empty:
        return None
    # People can be infected again, so an infection is known by its person and its day.
    own = rows[["replicate", "person", "day"]].set_axis(["replicate", "infector", "infector_day"], axis=1)
    own = own.assign(source=rows.index).drop_duplicates(list(own.columns), keep="last")
    infectors = rows[["replicate", "infector", "infector_day"]].dropna().astype(own.dtypes.drop("source"))
    sources = infectors.merge(own, how="left")["source"].set_axis(infectors.index)
    return rows.assign(source=sources.reindex(rows.index).fillna(-1).astype(np.int64))


def timing(dataset: xr.Dataset, rows: pd.DataFrame) -> Timing | None:
    """Time the infections that have an infector, or return None if none has.

    The last day hides an infector's later infections and later onset. Counting such infectors would shorten the
    intervals and swell the share without symptoms, so they are left out.
    """
    passed_on = rows[rows["source"] >= 0]
    if passed_on.empty:
        return None
    days, since = passed_on["day"].to_numpy(), passed_on["infector_day"].to_numpy(np.int64)
    onsets = rows["onset_day"].to_numpy(float, na_value=np.nan)
    onset = onsets[passed_on["source"]]
    # An onset counts in the evening, after that day's transmission.
    stages = np.where(np.isnan(onset), NEVER, np.where(days <= onset, BEFORE, AFTER))
    if not dataset["unfinished"].sel(replicate=rows["replicate"].unique()).any():
        return Timing(days - since, stages, None, False)
    incubations = (onsets - rows["day"].to_numpy())[np.isfinite(onsets)]
    span = max(np.quantile(each, _NEARLY_ALL, method="higher") for each in (days - since, incubations) if each.size)
    last = int(dataset["day"][-1])
    counts = since <= last - span  # in finished runs too, as those with short intervals are likelier to finish
    # Where the longest intervals nearly fill the run, longer ones had no time to show.
    if 1.5 * span > last or not counts.any():
        return Timing(days - since, stages, None, True)
    return Timing((days - since)[counts], stages[counts], None if counts.all() else int(last - span), False)


def by_layer(rows: pd.DataFrame) -> pd.Series:
    """Return the share of each layer among the infections that have an infector, the largest first."""
    shares = rows["layer"].value_counts(normalize=True)
    return shares[shares > 0]


def infected_by_first(rows: pd.DataFrame, column: str) -> np.ndarray:
    """Count the infections up to the evening of the first day in `column`, for each run that has such a day."""
    first = rows.groupby("replicate")[column].transform("min")
    return rows[(rows["day"] <= first).fillna(False)].groupby("replicate").size().to_numpy()


def _before_anyone_knows(dataset: xr.Dataset, rows: pd.DataFrame, column: str, event: str) -> str:
    counts, runs = infected_by_first(rows, column), rows["replicate"].unique()
    if not counts.size:
        return ""
    low, median, high = band(counts)
    text = f"By the evening of {event}, {counted(median, 'person has', 'people have')} been infected"
    if low != high:
        text += f" ({amount(low)} to {amount(high)} in 9 runs of 10)"
    if without := np.setdiff1d(runs, rows.loc[rows[column].notna(), "replicate"]).tolist():
        yet = " by the last day" if dataset["unfinished"].sel(replicate=without).any() else ""
        text += f"; that leaves out the {counted(len(without), 'run')} with none{yet}"
    return f"{text}."


def paragraph(dataset: xr.Dataset) -> str:
    if (rows := recorded(dataset)) is None:
        return ""
    runs = rows["replicate"].nunique()
    sentences = [f"{counted(len(rows), 'infection')} in {counted(runs, 'run')} were recorded, first cases included."]
    if len(rows) == 1:
        sentences = ["One infection was recorded."]
    if len(layers := by_layer(rows)) > 1:
        shares = ", ".join(f"{name} {percent(share, 0)}" for name, share in layers.head(_MOST_LAYERS).items())
        sentences.append(f"Of those passed on here, the largest shares are: {shares}.")
    if timed := timing(dataset, rows):
        interval = f"{with_noun(number(timed.intervals.mean(), 2), 'days')} after their own infection"
        before, never = (percent(timed.share(stage), 0) for stage in (BEFORE, NEVER))
        if timed.is_cut_short:
            sentences.append(
                f"So far cases pass it on {interval} on average, but the runs are too short to show the later "
                f"infections. {before} come before the infector's symptoms, and {never} from infectors who had none "
                "by the last day."
            )
        elif timed.share(AFTER) == 1:
            sentences.append(f"Cases pass it on {interval}, on average, and only once they have symptoms.")
        else:
            sentences.append(
                f"Cases pass it on {interval}, on average. {before} of that is before their symptoms, and {never} is "
                "by cases who never have any."
            )
        if timed.share(NEVER) and people_with_role(dataset, "isolated").any():
            sentences.append(
                "That includes cases who were isolated first, as this model does not follow their symptoms."
            )
    else:
        sentences.append("Nobody passed it on.")
    sentences.append(_before_anyone_knows(dataset, rows, "onset_day", "the first symptoms") or "Nobody had symptoms.")
    sentences.append(_before_anyone_knows(dataset, rows, "found_day", "the first found case") or "No case was found.")
    return " ".join(sentences)


def _stage_in_words(timed: Timing, stage: str) -> str:
    return "infector had no symptoms by the last day" if stage == NEVER and timed.is_cut_short else stage


def stages_shown(timed: Timing) -> dict[str, str]:
    """Return the words for each stage in which anyone was infected."""
    return {stage: _stage_in_words(timed, stage) for stage in (BEFORE, AFTER, NEVER) if timed.share(stage)}


def tables(dataset: xr.Dataset) -> list[str]:
    """Return the shares of infections by stage and by layer, and say what the last day cuts short."""
    if (rows := recorded(dataset)) is None or (timed := timing(dataset, rows)) is None:
        return []
    cells = [[words, percent(timed.share(stage))] for stage, words in stages_shown(timed).items()]
    if len(layers := by_layer(rows)) > 1:
        cells += [[f"in the layer {name}", percent(share)] for name, share in layers.items()]
    low, median, high = band(timed.intervals)
    text = (
        f"The generation interval, from an infector's infection to those that they cause, has a mean of "
        f"{counted(timed.intervals.mean(), 'day')} and a median of {median} ({low} to {high} for 9 in 10), over "
        f"{counted(len(timed.intervals), 'infection')}. Measures and a dwindling number of susceptible people "
        "shorten it."
    )
    if timed.is_cut_short:
        text += " The last day cuts it short, so the true mean is longer. More days would show it."
    elif timed.last_infector_day is not None:
        text += (
            f" It and the shares by symptoms count only infectors who were infected by day "
            f"{timed.last_infector_day}, as the last day cuts later ones short."
        )
    return [table(["infections with an infector", "share"], cells), text]


def statistics(dataset: xr.Dataset) -> list[Statistic]:
    """Return the line list's figures for summary.csv. Those that the last day would bias are left out."""
    if (rows := recorded(dataset)) is None:
        return []
    found = [
        Statistic(f"share_in_{name}", f"share of infections in the layer {name}", "1", share)
        for name, share in by_layer(rows).items()
    ]
    if (timed := timing(dataset, rows)) and not timed.is_cut_short:
        found += [
            Statistic("generation_interval", "generation interval", "day", float(timed.intervals.mean())),
            Statistic("share_before_symptoms", f"share of infections {BEFORE}", "1", timed.share(BEFORE)),
            Statistic("share_without_symptoms", f"share of infections whose {NEVER}", "1", timed.share(NEVER)),
        ]
    for event, words in (("onset", "onset"), ("found", "found case")):
        if (counts := infected_by_first(rows, f"{event}_day")).size:
            low, median, high = band(counts)
            description = f"infected_by_first_{event}", f"infections by the first {words}, where there is one"
            found.append(Statistic(*description, "infections", counts.mean(), median, low, high, "90% of runs"))
    return found


def csv_table(dataset: xr.Dataset) -> pd.DataFrame | None:
    return line_list(dataset) if "line_list" in dataset else None
