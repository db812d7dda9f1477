"""Tables of Ct values, as instruments export them."""

import pandas as pd
import pytest

import epikit
from tests.support import refusal, write

pytestmark = pytest.mark.quick

ROUND = ("model=pooling", "population.size=1000", "population.infected=5", "testing.ct_values=ct.csv")
PREAMBLE = "".join(f"* Calibration {index} performed on = 01-02-2021\n" for index in range(70))
WELLS = "1,A1,a,N1,UNKNOWN,Undetermined,\n2,A2,b,N1,UNKNOWN,21.5,9\n3,A3,c,N1,UNKNOWN,38.25,9\n4,A4,d,N1,UNKNOWN,,\n"
EXPORT = "Well,Well Position,Sample Name,Target Name,Task,Cт,Cт Mean\n" + WELLS


def read(folder, text, *overrides):
    write(folder / "ct.csv", text)
    result = epikit.run(*ROUND, *overrides)
    return result["ct"].values.tolist(), result.attrs["notes"]


@pytest.mark.parametrize(
    ("text", "negatives"),
    [
        *(
            (f"Sample,{name}\na,21.5\nb,38.25\n", 0)
            for name in ("CT", "Cq", "Cp", "C(t)", "Cт", "N1 Ct", "Ct值", "Ct Mean")
        ),
        *(
            (f"Sample,Ct\na,{word}\nb,21.5\nc,38.25\nd,{word}\n", 2)
            for word in ("Undetermined", "No Ct", "N/A", "NaN", "-", "0", "0.00", "", ">40")
        ),
        ("21.5\n38.25\n", 0),
        ("No Ct\n21,5\n38,25\nUndetermined\n", 2),
        ("Sample,Ct\n(name),(cycles)\na,21.5\nb,38.25\n", 0),
        ("Ct\n21,5\n38,25\n", 0),
        ("Ct values, March\nProbe;Ct\n1;21,5\n2;38,25\nMean;29,9\n", 0),
        ("Sample,Ct\n" + "x,Undetermined\n" * 90 + "a,21.5\nb,38.25\n" + "y,Undetermined\n" * 5, 95),
        ("Sample,Ct\nCT-1,21.5\nCT-2,\nCT-3,38.25\n", 1),
        (PREAMBLE + EXPORT, 2),
        ("Block Type,96\nQuantification Cycle Method,Ct\nUser,\n\n" + EXPORT + "\nAnalysis Type,Singleplex\n", 2),
        (
            f"{PREAMBLE}[Sample Setup]\nWell,Task\n1,UNKNOWN\n[Results]\n{EXPORT}[Melt]\n1,2,3,4,5,6\n".replace(
                ",", "\t"
            ),
            2,
        ),
        (
            "Experiment: 7\nInclude\tPos\tName\tCp\nTrue\tA1\ta\t21.5\nTrue\tA2\tb\t38.25\nTrue\tA3\tc\t\n",
            1,
        ),
        (",Well,Fluor,Content,Cq,Cq Std. Dev\n,A01,FAM,Unkn,21.5,0\n,A02,FAM,Unkn,38.25,0\n,A03,FAM,NTC,NaN,0\n", 0),
        ("Sample,Ct\na,21.5\nSample,Ct\nb,38.25\n", 0),
    ],
)
def test_an_export_gives_its_values_and_counts_its_negatives(folder, text, negatives):
    values, notes = read(folder, text)
    assert values == [21.5, 38.25]
    assert f"2 positive; {negatives} negative and 0 above" in notes


def test_a_workbook_is_read(folder):
    pd.DataFrame({"Well": ["A1", "A2", "A3"], "CT": [21.5, "Undetermined", 41]}).to_excel("ct.xlsx", startrow=4)
    result = epikit.run(*ROUND[:-1], "testing.ct_values=ct.xlsx")
    assert result["ct"].to_series().to_dict() == {6: 21.5, 8: 41}
    assert "1 positive; 1 negative and 1 above the Ct limit of 40" in result.attrs["notes"]


@pytest.mark.parametrize(
    ("text", "answer"),
    [
        ("Sample,RP Ct,N Ct\na,25,21.5\nb,26,38.25\n", "files.columns.ct=n_ct"),
        (EXPORT + "1,A1,a,RNase P,UNKNOWN,25,25\n", "files.where.target_name=N1"),
        (EXPORT + "5,A5,e,N1,STANDARD,25,25\n", "files.where.task=UNKNOWN"),
        ("Fluor,Cq\nFAM,21.5\nHEX,25\nFAM,38.25\n", "files.where.fluor=FAM"),
        ("Content,Cq\nPos Ctrl,25\nUnkn,21.5\nUnkn,38.25\n", "files.where.content=Unkn"),
        ("Omit,CT\nfalse,21.5\ntrue,25\nfalse,38.25\n", "files.where.omit=false"),
    ],
)
def test_an_ambiguous_table_gets_a_question_whose_answer_works(folder, text, answer):
    write(folder / "ct.csv", text)
    assert answer in refusal(*ROUND)
    assert read(folder, text, answer)[0] == [21.5, 38.25]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Sample,Ct\na,21.5\nb,30\nc,Invalid\n", "line 4: Ct is Invalid, which is neither a number nor"),
        ("21.5\n30\n3l.2\n", "line 3: column 1 is 3l.2"),
        ("Sample,Ct\na,21.5\nb,215\n", "line 3: Ct is 215, but a Ct lies between"),
        ("Sample,Ct\na,21.5\nb,-1\n", "line 3: Ct is -1, but a Ct lies between"),
        ("Sample,Ct\na,Undetermined\nb,\n", "has no positive Ct value"),
        ("Sample,Ct\na,\nb,\n", "has no positive Ct value"),
        ("Ct\n", "has no positive Ct value"),
        ("Sample,Ct\na,41\n", "its lowest is 41, and testing.ct_limit is 40"),
        ("Sample,Ct\na,21,5\nb,30,1\n", "it has 3 cells"),
        ("Sample,Load\na,21.5\nb,30\n", "files.columns.ct=NAME"),
        (
            "Sample,Ct\na,21.5\nPositive control,30\n",
            "line 3: Sample is Positive control, so this well seems a control",
        ),
        ("Target,Ct\nRNase P,21.5\nRNase P,30\n", "seems an internal control"),
        ("Sample,Ct\na,21.5\nSample,Age,Ct\nb,30,22\n", "with different columns"),
    ],
)
def test_a_faulty_table_is_refused(folder, text, message):
    write(folder / "ct.csv", text)
    assert message in refusal(*ROUND)


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("Sample,Ct\na,21.5\na,21.7\nb,30\n", "2 Ct values share their Sample"),
        ("Ct\n21.5\n40\n40\n", "2 values of exactly 40 count as positives"),
    ],
)
def test_replicate_wells_and_negatives_written_as_the_last_cycle_get_a_caution(folder, text, doubt):
    assert doubt in read(folder, text)[1]
