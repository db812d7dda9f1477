"""Files as people, Windows and spreadsheets save them give the same result as a clean one, or a clear question."""

import datetime
import gzip
import io
import zipfile

import openpyxl
import pytest

import epikit
from epikit.base import limits
from epikit.inputs.people.matrix import read_matrix
from epikit.inputs.people.pyramid import read_pyramid
from epikit.inputs.series.counts import read_series
from epikit.inputs.tables.reading import File, Reading
from tests.support import MEASLES, refusal, write

DATES = [datetime.date(2022, 4, day) for day in (1, 2, 13)]
COUNTS = [7, 1234, 56]
CLEAN = "date,cases\n2022-04-01,7\n2022-04-02,1234\n2022-04-13,56\n"


def file(content, **reading):
    return File("data.csv", content.encode() if isinstance(content, str) else content, Reading(**reading))


def workbook(*sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet(f"sheet{number}")
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


def archive(**members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as opened:
        for name, text in members.items():
            opened.writestr(name, text)
    return content.getvalue()


def dated(pattern):
    return "date;cases\n" + "".join(
        f"{pattern.format(day)};{count}\n" for day, count in zip(DATES, COUNTS, strict=True)
    )


GERMAN = "Fälle in Köln\r\n\r\nDatum;Fälle\r\n1.4.2022;7\r\n2.4.2022;1.234\r\n13.4.2022;56\r\nSumme;1.297\r\n"
NUMBERS = ['"1,234"', "1 234", "1'234", "1234.0", "1.234e3", "１２３４"]
ROWS = [["Date", "Cases"], *zip(DATES, COUNTS, strict=True)]
FORMS = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")},
    "gbk": dated("{0.year}年{0.month}月{0.day}日").replace("date;cases", "上海疫情\n日期;新增").encode("gbk"),
    "german": GERMAN.encode("cp1252"),
    **{f"separator {separator!r}": CLEAN.replace(",", separator) for separator in ("\t", " ", "   ", "|", ", ", "，")},
    "declared separator": f"sep=;\n{CLEAN.replace(',', ';')}",
    "old mac lines": CLEAN.replace("\n", "\r"),
    **{f"number {text}": CLEAN.replace("1234", text) for text in NUMBERS},
    "decimal commas": CLEAN.replace(",", ";").replace("1234", "1.234,0"),
    "spaces and thousands": "2022-04-01 7\n2022-04-02 1,234\n2022-04-13 56",
    "title and notes": f"Cases, by day\nExported,2022-05-01\n\n{CLEAN},\nTotal,1297\n\nSource: the commission, 2022\n",
    "footnotes": f"{CLEAN}\n1) vorläufig\n2.含无症状\n",
    "from R": '"date" "cases"\n"1" 2022-04-01 7\n"2" 2022-04-02 1234\n"3" 2022-04-13 56\n',
    "a region named total": "region,date,cases\n" + "".join(f"Total,{row}\n" for row in CLEAN.split()[1:]),
    "unnamed total": f"{CLEAN},1297\n",
    "units": CLEAN.replace("cases\n", "cases\n(day),(people)\n"),
    "other columns": ",Remark, CASES ,Date\n0,,56,2022-04-13\n1,late,7,2022-04-01\n2,,1234,2022-04-02\n",
    "no header": CLEAN.partition("\n")[2],
    "a gap": f"{CLEAN}2022-04-14,n/a\n",
    **{
        f"date {pattern}": dated(pattern)
        for pattern in (
            "{0.month}/{0.day}/{0:%y}", "{0:%d/%m/%y}", "{0:%d.%m.%y}", "{0:%Y/%m/%d} 0:00", "{0:%Y%m%d}",
            "{0:%d-%b-%Y}", "{0:%A, %B %d, %Y}", "{0}T00:00:00Z",
        )
    },
    "excel's day numbers": "date,cases\n44652,7\n44653,1234\n44664,56",
    "gz": gzip.compress(CLEAN.encode()),
    "zip from a mac": archive(**{"cases.csv": CLEAN, "__MACOSX/._cases.csv": "x"}),
    "xlsx": workbook([["Read me"]], [["Report"], [], *([None, *row] for row in ROWS), [None, "Total", 1297]]),
}  # fmt: skip


@pytest.mark.parametrize("form", FORMS)
def test_a_series_reads_the_same_in_every_form(form):
    series = read_series(file(FORMS[form]), None, "column")
    assert (series.times.tolist(), series.counts.tolist()) == (DATES, COUNTS)


def test_one_line_says_what_was_read_and_skipped():
    assert read_series(file(FORMS["german"]), None, "column").account.text == (
        "Read data.csv: 3 rows; 2022-04-01 to 2022-04-13; columns Datum and Fälle; encoding guessed as cp1252; "
        "skipped as title, note or total: lines 1 and 7; 1.234 read as 1234."
    )


@pytest.mark.parametrize(
    ("content", "question", "answer", "last"),
    [
        (
            "date,n\n1/4/22,1\n2/4/22,2",
            "files.date_order=dmy for 01 April 2022 or",
            {"date_order": "mdy"},
            ("2022-02-04", 2),
        ),
        ("date,n\n22/04/13,1\n22/04/14,2", "files.date_order=ymd", {"date_order": "ymd"}, ("2022-04-14", 2)),
        ("day\tn\n1\t12\n2\t1.234", "files.decimal=point or comma", {"decimal": "comma"}, ("2", 1234)),
        ("day;n\n1;12\n2;1,234", "files.decimal=point or comma", {"decimal": "comma"}, ("2", 1.234)),
        (workbook(ROWS, ROWS[:3]), "files.sheet=NAME", {"sheet": "sheet1"}, ("2022-04-02", 1234)),
    ],
    ids=["day or month", "year first", "point", "comma", "sheet"],
)
def test_what_is_ambiguous_is_asked_and_a_key_settles_it(content, question, answer, last):
    with pytest.raises(epikit.ScenarioError, match=question):
        read_series(file(content), None, "column")
    series = read_series(file(content, **answer), None, "column")
    assert (str(series.times[-1]), series.counts[-1]) == last


def test_the_keys_under_files_reach_the_reader(tmp_path):
    cases = f"population.cases={write(tmp_path / 'cases.csv', 'date,n' + chr(10) + '1/4/22,1' + chr(10) + '2/4/22,2')}"
    assert str(epikit.run("model=pooling", cases, "files.date_order=dmy")["date"].values[-1]).startswith("2022-04-02")
    assert "reads no file" in refusal("files.date_order=dmy")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("1234", "1,234"), "line 3: it has 3 cells"),
        (CLEAN.replace("1234", '"1234'), "a quote is opened and not closed"),
        (CLEAN.replace("1234", "#DIV/0!"), "line 3: cases is #DIV/0!"),
        (CLEAN.replace("2022-04-01", "#REF!"), "line 2: date is #REF!"),
        (CLEAN.replace("04-13", "04-31"), "line 4: date is 2022-04-31"),
        ("day;n\n1;1,5\n2;2,5\n3;3.5", "another decimal mark"),
        ("Fälle,größe,é\n".encode() + b"1,\xe9", "line 2: a character is damaged"),
        ("date,cases,tests\n2022-04-01,<5,100\n2022-04-02,<5,90\n2022-04-03,7,80", "has counts in cases and tests"),
        ("Datum\tFälle\n1.4.2022\t1,143\n2.4.2022\t5", "may be in thousands or have decimals"),
        (archive(a=CLEAN, b=CLEAN), "holds a and b"),
        (gzip.compress(CLEAN.encode())[:-9], "damaged"),
        (workbook(ROWS)[:500], "damaged"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not text"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_faulty_file_is_refused_with_its_cause(content, message):
    with pytest.raises(epikit.ScenarioError, match=message):
        read_series(file(content), None, "column")


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: archive(a=content)], ids=["gz", "zip"])
def test_the_limit_on_size_is_on_the_unpacked_file(monkeypatch, pack):
    monkeypatch.setattr(limits, "FILE_BYTES", 10_000)
    with pytest.raises(epikit.ScenarioError, match="unpacks to over"):
        read_series(file(pack(b"0" * 20_000)), None, "column")


@pytest.mark.parametrize(
    "content",
    [
        "age,people\n0-9,1500\n10-64,700\n65+,2000",
        "Bevölkerung 2022\nAlter;männlich;weiblich\n65+;900;1.100\n0-9;750;750\n10-64;300;400\nInsgesamt;1.950;2.250",
        "People\tYear\tAge\n700\t2022\t10-64\n1,500\t2022\t0-9\n2,000\t2022\t65+",
        ",band,pop\n0,0-9,1500\n1,65+,2000\n2,10-64,700",
        "年龄,人数\n合 计,4200\n0-9,1500\n10-64,700\n65+,2000\nMedian age,38.5",
        "0-9 1,500\n10-64 700\n65+ 2,000",
    ],
)
def test_a_pyramid_reads_the_same_in_every_form(content):
    groups, people, _ = read_pyramid(file(content))
    assert (groups, people.tolist()) == (("0-9", "10-64", "65+"), [1500, 700, 2000])


@pytest.mark.parametrize(
    "content",
    [
        "1.5,2,3\n4,5.125,6\n7,8,9",
        "1,5 2 3\n4 5,125 6\n7 8 9",
        ";0-9;10-64;65+\n65+;7;8;9\n0-9;1,5;2;3\n10-64;4;5,125;6",
        "65+,10-64,0-9,age\n3,2,1.5,0-9\n6,5.125,4,10-64\n9,8,7,65+",
        "0-9 10-64 65+\n0-9 1.5 2 3\n10-64 4 5.125 6\n65+ 7 8 9",
        "age,0-9,10-64,65+,Total\n-,-,-,-,-\n0-9,1.5,2,3,6.5\n10-64,4,5.125,6,15.125\n65+,7,8,9,24",
        ",0,1,2\n0,1.5,2,3\n1,4,5.125,6\n2,7,8,9",
        ",0-9,65+,10-64\n0,1.5,3,2\n1,7,9,8\n2,4,6,5.125",
        '"","X0.9","X10.64","X65."\n"[0,10)",1.5,2,3\n"[10,65)",4,5.125,6\n"65+",7,8,9',
        ",0,10,65\n0,1.5,2,3\n10,4,5.125,6\n65,7,8,9",
        '"","V1","V2","V3"\n"1",1.5,2,3\n"2",4,5.125,6\n"3",7,8,9',
        workbook([[1.5, 2, 3], [4, 5.125, 6], [7, 8, 9]]),
    ],
    ids=range(12),
)
def test_a_matrix_reads_the_same_in_every_form(content):
    assert read_matrix(file(content), ("0-9", "10-64", "65+")).contacts.tolist() == [
        [1.5, 2, 3],
        [4, 5.125, 6],
        [7, 8, 9],
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [("1,2\n3,4", "the pyramid has 3 groups"), ("a,b,c\n1,2,3\n4,5,6\n7,8,9", "the same labels")],
)
def test_a_matrix_that_does_not_fit_its_pyramid_is_refused(content, message):
    with pytest.raises(epikit.ScenarioError, match=message):
        read_matrix(file(content), ("0-9", "10-64", "65+"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "gbk"])
def test_a_yaml_file_works_in_each_encoding_with_its_header(tmp_path, encoding):
    text = "# @package _global_\n# 麻疹\nr0: 12\nmodel:\n  note: 上海的麻疹\n" + "".join(
        f"  {line}\n" for line in MEASLES.splitlines()
    )
    write(tmp_path / "model/mine.yaml", text.replace("\n", "\r\n").encode(encoding))
    result = epikit.run(model="mine", config_dir=tmp_path, replicates=1)
    assert (result.attrs["notes"], result["basic_reproduction"]) == ("上海的麻疹", pytest.approx(12))


def test_yaml_copied_from_a_web_page_works(tmp_path):
    write(tmp_path / "model/mine.yaml", f"```yaml\n{MEASLES.replace(' ', chr(0xA0))}```")
    assert epikit.run(model="mine", config_dir=tmp_path, replicates=1).sizes["compartment"] == 5


def test_two_sheets_of_one_workbook_serve_as_two_inputs(folder):
    write(folder / "both.xlsx", workbook([["age", "people"], ["0-9", 50], ["10+", 70]], [[1, 2], [3, 4]]))
    result = epikit.run(
        "population=ages", "population.pyramid=both.xlsx#sheet0", "population.matrix=both.xlsx#sheet1", replicates=1
    )
    assert result["people"][0, 0].sum("compartment").values.tolist() == [50, 70]


def test_yaml_in_another_code_page_is_refused_and_not_garbled(tmp_path):
    write(tmp_path / "model/mine.yaml", f"note: Вспышка кори в школе\n{MEASLES}".encode("cp1251"))
    assert "Save it as UTF-8" in refusal(model="mine", config_dir=tmp_path)
