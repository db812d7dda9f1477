"""The one-file report, as text and in a real browser."""

import base64
import html
import json
import re
import subprocess

import pytest

import epikit
from tests.support import BROWSER, ROOT, answer_in, sir, write

LABEL = '<b>&"</td><script>alert(1)</script>'
WATCH = """<script>
window.faults = [];
addEventListener("error", event => faults.push(event.message || "a load failed"), true);
addEventListener("securitypolicyviolation", event => faults.push(event.blockedURI));
</script>"""
REPORT = """<script>
addEventListener("load", () => setTimeout(() => {
  const all = selector => [...document.querySelectorAll(selector)];
  const shown = () => all(".scenarios tbody tr").filter(row => row.offsetHeight).map(row => row.cells[0].textContent);
  const sortBy = name => { all("th button").find(button => button.textContent === name).click(); return shown(); };
  const found = {faults, requests: performance.getEntriesByType("resource").length, value: %s};
  document.body.replaceChildren(Object.assign(document.createElement("output"), {textContent: JSON.stringify(found)}));
}, 100));
</script>"""
in_a_browser = pytest.mark.skipif(not BROWSER, reason="chromium is not installed")


def opened(page, expression="0"):
    """What the browser finds, at the width of a phone. No name resolves, so a faulty page could reach nothing."""
    text = page.read_text(encoding="utf-8").replace("<title>", f"{WATCH}<title>") + REPORT % expression
    copy = write(page.with_name("watched.html"), text)
    options = ["--headless", "--no-sandbox", "--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    options += [f"--user-data-dir={page.parent / 'profile'}", "--window-size=500,800", "--virtual-time-budget=5000"]
    done = subprocess.run([BROWSER, *options, "--dump-dom", copy.as_uri()], capture_output=True, text=True, timeout=90)
    return json.loads(html.unescape(re.search("<output>(.*)</output>", done.stdout, re.DOTALL)[1]))


def words_of(page):
    return " ".join(html.unescape(re.sub(r"<(style|script)>.*?</\1>|<[^>]*>", " ", page, flags=re.DOTALL)).split())


def test_an_examples_own_values_name_it_as_their_source(folder):
    epikit.summary(epikit.run(example="measles_school", replicates=5, days=5)).save(folder / "page.html")
    assert "population.vaccinated 0.74 example=measles_school" in words_of((folder / "page.html").read_text("utf-8"))


def test_a_run_writes_a_page_with_the_answer_first_and_the_same_figures(command, folder):
    typed = ["model=measles", "days=30", "replicates=20", "control=self_isolate", "control.isolate.days=8"]
    _, out, _ = command(*typed, "hydra.run.dir=run")
    page = (folder / "run/report.html").read_text(encoding="utf-8")
    words = words_of(page)
    parts = [
        answer_in(out)[:60],
        "In numbers",
        "More figures",
        "Assumptions",
        "Inputs and their sources",
        " ".join(["epikit", *typed]),
    ]
    assert [words.index(part) for part in parts] == sorted(words.index(part) for part in parts)
    assert {base64.b64decode(text) for text in re.findall(r"base64,([^\"]+)", page)} == {
        path.read_bytes() for path in folder.glob("run/*.png")
    }
    assert "Isolation lasts 8 days. Isolation is kept by 82% of those who are asked." in words
    assert "control.isolate.days 8 set for this run" in words
    assert "model.parameters.hospital_days 4.8 model=measles: Chovatiya and Silverberg 2020" in words
    assert (folder / "run/summary.txt").read_text(encoding="utf-8").startswith(str(epikit.summary("run")))
    command(*typed, "hydra.run.dir=run", "figures=false")
    assert not (folder / "run/report.html").exists()


def test_a_value_that_was_not_used_is_not_given_as_an_assumption():
    uncertain = "uncertain.control.reduce.by={low:0.1,high:0.3}"
    testing = ["testing=antigen", "testing.weekdays=[mon]"]
    result = epikit.run(uncertain, *testing, model="seir", control="lockdown", replicates=4, days=5)
    words = words_of(epikit.summary(result)._repr_html_())
    assert "take many values, and not one: control.reduce.by." in words
    assert "these weekdays: mon" in words
    assert not re.search("Contacts are cut by|Days between rounds", words)


def test_save_does_not_overwrite_a_result(tmp_path):
    with pytest.raises(epikit.ScenarioError, match=r"End it with \.html"):
        epikit.summary(epikit.run(days=2, replicates=2)).save(tmp_path / "result.nc")


@in_a_browser
@pytest.mark.parametrize(
    "kind", ["school", "pooling", "screening", "search", "forecast", "sensitivity", "priced_sweep"]
)
def test_a_page_loads_nothing_and_fits_a_phone(kind, tmp_path):
    epikit.summary(ROOT / f"tests/results/stored/format_1/{kind}.nc").save(tmp_path / "report.html")
    check = "[all('img').map(image => image.naturalWidth > 0), document.documentElement.scrollWidth <= innerWidth]"
    found = opened(tmp_path / "report.html", check)
    assert (found["faults"], found["requests"], set(found["value"][0]), found["value"][1]) == ([], 0, {True}, True)


@in_a_browser
def test_the_watch_sees_a_request_and_a_failing_script(tmp_path):
    epikit.summary(epikit.run(days=2, replicates=2)).save(page := tmp_path / "report.html")
    write(page, page.read_text(encoding="utf-8") + "<img src='missing.png'><script>nothing()</script>")
    assert len(set(opened(page)["faults"])) == 3


@in_a_browser
def test_a_sweep_can_be_sorted_and_labels_stay_text(tmp_path):
    model = sir(rate=0.3) | {"note": LABEL, "label": LABEL}
    result = epikit.sweep(model=model, r0=[3, 12, 0.5], engine="ode", **{"costs.infection": 1, "costs.currency": "<b>"})
    epikit.summary(result).save(tmp_path / "report.html")
    steps = """[shown(), sortBy("infections"), sortBy("infections"), sortBy("r0"),
        all("b").filter(bold => !bold.closest(".headline")).length, document.body.innerText]"""
    found = opened(tmp_path / "report.html", steps)
    *orders, bold, text = found["value"]
    assert orders == [["3", "12", "0.5"], ["0.5", "3", "12"], ["12", "3", "0.5"], ["0.5", "3", "12"]]
    assert (found["faults"], found["requests"], bold) == ([], 0, 0)
    assert text.count(LABEL) > 1
