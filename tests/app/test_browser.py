"""The page in a real browser."""

import html
import re
from contextlib import contextmanager

import pytest

import epikit
from tests.app.conftest import PATIENCE, running, settled
from tests.support import write

MEASLES = ["example=measles_school", "replicates=200"]
LABEL = '<b>&"</label><img src=x onerror=alert(1)>${r0}'


@pytest.fixture(scope="module")
def app(tmp_path_factory):
    with running(*MEASLES, cwd=tmp_path_factory.mktemp("app")) as process:
        yield process


@contextmanager
def opened(browser, address, width=1366):
    """Yields the page, and then checks that it asked nothing of any other server, and that no script or load failed."""
    page, requests, faults = browser.new_page(viewport={"width": width, "height": 768}), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: "status of 400" in message.text or faults.append(message.text))
    page.goto(address)
    yield page
    page.close()
    assert faults == []
    assert requests and all(url.startswith(address) for url in requests)


def box(page, label):
    return page.get_by_role("spinbutton", name=label, exact=True)


def first_screen_in(path):
    section = re.search('<section class="answer">(.*?)</section>', path.read_text("utf-8"), re.DOTALL)[1]
    return " ".join(html.unescape(re.sub("<[^>]*>", "", section)).split())


def test_the_answer_follows_the_fields_to_what_the_command_line_gives(app, browser, command, folder):
    with opened(browser, app.address) as page:
        at_first = settled(page)
        box(page, "Pupils").fill("600")
        page.get_by_role("slider", name="Vaccinated", exact=True).fill("85")
        answer = settled(page)
        command(*MEASLES, "population.size=600", "population.vaccinated=0.85")
        assert at_first != answer == first_screen_in(folder / "runs/latest/report.html")
        assert page.title().startswith("Measles in a school of 600, 85% vaccinated")
        assert page.locator("#answer img").evaluate("image => image.naturalWidth") > 0

        page.get_by_role("radio", name="No measures").check()
        command(
            *MEASLES, "population.size=600", "population.vaccinated=0.85", "control.close=null", "control.isolate=null"
        )
        assert settled(page) == first_screen_in(folder / "runs/latest/report.html")
        assert box(page, "The unvaccinated stay at home for").is_disabled()


def test_a_pinned_scenario_stands_beside_the_next_and_both_outlast_a_reload(app, browser):
    with opened(browser, app.address) as page:
        pinned = settled(page)
        page.get_by_role("button", name="Pin to compare").click()
        box(page, "Vaccinated").fill("95")
        now = settled(page)
        for _ in range(2):
            assert (settled(page), box(page, "Vaccinated").input_value()) == (now, "95")
            assert " ".join(page.locator("#pinned div").first.text_content().split()) == pinned
            rows = page.locator("#comparison tbody tr").evaluate_all(
                "rows => rows.map(row => [...row.cells].map(cell => cell.firstChild?.textContent))"
            )
            shares = [re.search(r"([\d.]+%) of runs have 10 or more", text)[1] for text in (pinned, now)]
            assert rows[0] == ["Vaccinated", "74%", "95%"]
            assert [float(share[:-1]) for share in rows[1][1:]] == [float(share[:-1]) for share in shares]
            page.reload()
        settled(page)
        page.get_by_role("button", name="Unpin").click()
        assert settled(page) == now and page.locator("#beside").is_hidden() and "pinned" not in page.url


def test_the_downloads_are_the_report_and_a_config_that_gives_its_numbers(app, browser, command, folder):
    with opened(browser, app.address) as page:
        settled(page)
        page.get_by_role("radio", name="Daily tests").check()
        box(page, "Pupils").fill("300")
        answer = settled(page)
        for name in ("Download the report", "Download the config"):
            with page.expect_download(timeout=PATIENCE) as download:
                page.get_by_role("link", name=name).click()
            download.value.save_as(folder / download.value.suggested_filename)
    typed = re.search("<pre>epikit (.*?)  #", (folder / "report.html").read_text("utf-8"))[1]
    assert command(*typed.split())[0] == 0
    assert answer == first_screen_in(folder / "report.html") == first_screen_in(folder / "runs/latest/report.html")
    assert epikit.load("runs/latest")["total_tests"].sum() > 0


def test_a_refused_value_has_its_message_beside_it_and_leaves_the_last_answer(app, browser):
    with opened(browser, app.address) as page:
        answer, address = settled(page), page.url
        box(page, "Vaccinated").fill("120")
        assert (settled(page), page.url) == (answer, address)
        message = page.locator(".field", has=box(page, "Vaccinated")).get_by_role("alert")
        assert message.text_content() == "Vaccinated must be from 0% to 100%."
        assert "still the answer from before" in page.get_by_role("status").text_content()
        assert page.get_by_role("link", name="Download").count() == 0
        box(page, "Vaccinated").fill("90")
        assert settled(page) != answer and not page.locator(".message:not(:empty)").count()


def test_it_works_by_keyboard_at_a_phones_width(app, browser):
    with opened(browser, app.address, width=360) as page:
        settled(page)
        for key in ["Tab", "6", "0", "0", "Tab", "Tab", "Tab", "ArrowRight", "Tab", "Tab", "Tab", "ArrowDown"]:
            page.keyboard.press(key)
        assert settled(page).startswith("Measles in a school of 600, 75% vaccinated: no measures")
        for key in ["Tab", "Enter", "Shift+Tab", "ArrowDown"]:
            page.keyboard.press(key)
            settled(page)
        assert page.locator("#beside").is_visible()
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_labels_stay_text_and_the_examples_are_offered_and_long_work_shows_progress(browser, folder):
    escaped = LABEL.replace("$", "\\$")
    write(
        folder / "example/mine.yaml",
        f"""# @package _global_
# {LABEL}
defaults: [{{override /model: seir}}]
engine: exact
replicates: 50
days: 300
model: {{label: '{escaped}'}}
population: {{size: 100, infected: 10}}
ask:
  population.size: {{label: '{LABEL}', unit: '{LABEL}'}}
""",
    )
    with running("--config-dir", folder, cwd=folder) as app, opened(browser, app.address) as page:
        assert page.get_by_role("link", name="Measles school").count() == 1
        page.get_by_role("link", name=LABEL).click()
        assert settled(page).startswith(f"{LABEL} in a town of 100")
        page.get_by_role("button", name="Pin to compare").click()
        box(page, LABEL).fill("0")
        settled(page)
        assert page.locator(".field .message").text_content().startswith(f"{LABEL} must be")
        box(page, LABEL).fill("1000000000")
        page.get_by_text("Simulating…").wait_for(timeout=PATIENCE)
        assert page.get_by_role("progressbar").is_visible()
        box(page, LABEL).fill("200")
        assert settled(page).startswith(f"{LABEL} in a town of 200") and page.title().startswith(LABEL)
        assert page.locator("#comparison td").all_text_contents()[:2] == [LABEL, f"100 {LABEL}"]
        assert page.locator("img[onerror]").count() == 0
