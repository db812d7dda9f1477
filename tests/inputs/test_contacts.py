import pytest

import epikit
from epikit.inputs.people.calendar import Clock, weekly_cycle
from epikit.inputs.people.contacts import read_recording
from epikit.inputs.tables.reading import File, Reading
from tests.support import public_data


def read(contacts, roster=None):
    return read_recording(
        File("c.txt", contacts.encode(), Reading()),
        roster and File("r.txt", roster.encode(), Reading()),
        20,
        Clock(),
        None,
    )


@pytest.mark.parametrize(
    ("contacts", "roster", "people", "groups", "said"),
    [
        (
            "HighSchool2013_proximity_net.csv.gz",
            "HighSchool2013_metadata.txt",
            329,
            9,
            "188,508 rows; 329 people; 5 days",
        ),
        ("HighSchool2013_proximity_net.csv.gz", None, 327, 9, "starts on a Monday, and repeats every week"),
        ("primaryschool.csv.gz", "primaryschool_metadata.txt", 242, 11, "2 days, in turn, fill Monday to Friday"),
        ("highschool_2011.csv.gz", "highschool_2011_metadata.txt", 126, 4, "with themself left out"),
        ("tnet_malawi_pilot.csv.gz", None, 86, 1, "14 days"),
        ("workplace_InVS_tij.dat.zip", "workplace_InVS_metadata.txt", 92, 5, "repeats every 2 weeks"),
    ],
)
def test_published_recordings_are_read_as_they_are(contacts, roster, people, groups, said):
    files = {"population.contacts": public_data(f"contacts/{contacts}")}
    files["population.roster"] = roster and public_data(f"contacts/{roster}")
    result = epikit.run(model="school", population="recorded", control="trace", replicates=5, **files)
    assert (result["people"][0, 0].sum(), result.sizes.get("group", 1)) == (people, groups)
    assert said in result.attrs["notes"]


def test_contacts_are_summed_by_pair_and_day_without_repeats():
    recording = read("20 1 2\n40 2 1\n40 1 2\n60 3 3\n86420 1 2\n86440 2 3\n")
    entries = zip(recording.day, recording.one, recording.other, recording.seconds, strict=True)
    assert list(entries) == [(0, 0, 1, 40), (1, 0, 1, 20), (1, 1, 2, 20)]
    assert "1 of a person with themself left out; 1 repeated left out" in recording.notes[0].text


def test_a_school_day_in_china_is_not_cut_at_midnight_in_greenwich():
    monday_at_seven = 1648422000  # 28 March 2022, 07:00 in Shanghai; Sunday in Greenwich
    recording = read(
        "".join(f"{monday_at_seven + 86400 * day + 3600 * hour} 1 2\n" for day in range(5) for hour in range(10))
    )
    assert recording.seconds.tolist() == [200] * 5
    assert recording.cycle.tolist() == [0, 1, 2, 3, 4, -1, -1]


@pytest.mark.parametrize(
    ("span", "weekday", "cycle"),
    [
        (2, None, [0, 1, 0, 1, 0, -1, -1]),
        (7, 2, [5, 6, 0, 1, 2, 3, 4]),
        (5, 2, [0, 1, 0, 1, 2, 3, 4]),
        (9, None, [0, 1, 2, 3, 4, 5, 6, 7, 8, 2, 3, 4, 5, 6]),
    ],
)
def test_a_recording_repeats_in_whole_weeks(span, weekday, cycle):
    assert weekly_cycle(span, weekday)[0].tolist() == cycle


def test_a_roster_gives_grades_and_its_other_columns():
    units = read("20 1 2\n", "id,class,Dorm\n3,PC*,n\n1,MP*1,n\n2,MP,s\n").units
    assert (units["class"], units["grade"], units["dorm"]) == (
        ["MP", "MP*1", "PC*"],
        ["MP", "MP", "PC"],
        ["s", "n", "n"],
    )


@pytest.mark.parametrize(
    ("contacts", "roster", "message"),
    [
        ("20 1 2\n40 1 9\n", "1 A\n2 A\n", "c.txt, line 2: id 9 is not in the roster"),
        ("20 1 2\n", "1 A\n2 A\n1 B\n", "r.txt, line 3: id 1 is also on line 1"),
        ("t,i,j,duration\n20,1,2,5\n", None, "Set files.columns.seconds=duration"),
        ("when,who,whom\n20,1,2\n", None, "Say which are the two ids"),
        ("20 1 1\n", None, "no contact between two people"),
    ],
)
def test_a_faulty_recording_is_refused(contacts, roster, message):
    with pytest.raises(epikit.ScenarioError, match=message):
        read(contacts, roster)


@pytest.mark.parametrize(
    "content",
    [
        "day,i,j,duration (min)\n1,a,b,30\n3,a,T,2.125",
        "Zeitstempel;Person 1;Person 2;Minuten\n04.04.2022 08:00;a;b;30\n06.04.2022 08:00;a;T;2,125",
        "date,学生1,学生2,seconds\n44655,a,b,1800\n44657,a,T,127.5",
        "day,time,i,j,seconds\n1,08:00,a,b,1800\n3,08:00,a,T,127.5",
    ],
)
def test_times_and_lengths_are_found_under_other_headings(content):
    recording = read(content, "id,class\na,1\nb,1\nc,2\nT,teacher")
    assert (recording.day.tolist(), recording.seconds.tolist()) == ([0, 2], [1800, 127.5])
