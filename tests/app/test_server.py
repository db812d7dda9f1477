"""The server is a local tool, and safe as one."""

import html
import http.client
import json
import signal
import socket
import sys
from pathlib import Path
from urllib.parse import quote, urlsplit

import pytest

from tests.app.conftest import running
from tests.support import wait_for, write


@pytest.fixture(scope="module")
def app(tmp_path_factory):
    with running(cwd=tmp_path_factory.mktemp("app")) as process:
        yield process


def port_of(app):
    return urlsplit(app.address).port


def get(app, path, method="GET", **headers):
    connection = http.client.HTTPConnection("127.0.0.1", port_of(app))
    try:
        connection.request(method, path, headers={name.replace("_", "-"): value for name, value in headers.items()})
        response = connection.getresponse()
        return response.status, response.read().decode()
    finally:
        connection.close()


def test_the_first_response_has_the_title_for_its_values(app):
    status, page = get(app, "/example/measles_school/?population.size=600&population.vaccinated=0.85&control=none")
    assert status == 200
    assert "<title>Measles in a school of 600, 85% vaccinated: no measures</title>" in page


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_it_listens_on_the_loopback_address_only(app):
    tables = [path.read_text() for path in map(Path, ["/proc/net/tcp", "/proc/net/tcp6"]) if path.exists()]
    sockets = [line.split() for text in tables for line in text.splitlines()[1:]]
    listening = [
        local for _, local, _, state, *_ in sockets if state == "0A" and local.endswith(f":{port_of(app):04X}")
    ]
    assert listening == [f"0100007F:{port_of(app):04X}"]


@pytest.mark.parametrize("path", ["/", "/example/cordon/config", "/example/cordon/answer", "/static/app.js"])
def test_a_request_from_anywhere_else_is_refused(app, path):
    own = f"127.0.0.1:{port_of(app)}"
    strangers = [
        {"Host": "example.org"},
        {"Host": f"example.org:{port_of(app)}"},
        {"Host": "127.0.0.1:1"},
        {"Origin": "http://example.org"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": f"http://{own}.example.org"},
        {"Origin": "null"},
        {"Sec_Fetch_Site": "cross-site", "Sec_Fetch_Dest": "image"},
    ]
    assert {get(app, path, **headers)[0] for headers in strangers} == {403}
    for headers in ({"Origin": f"http://{own}"}, {"Host": f"localhost:{port_of(app)}"}):
        assert get(app, path, **headers)[0] in (200, 202)
    assert get(app, path, "POST")[0] == 405


def test_a_link_from_another_site_opens_a_page_and_nothing_else(app):
    link = {"Sec_Fetch_Site": "cross-site", "Sec_Fetch_Dest": "document"}
    assert [get(app, f"/example/cordon/{end}", **link)[0] for end in ("", "answer", "report")] == [200, 403, 403]


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("r0=3", "cannot set r0"),
        ("hydra.run.dir=/tmp", "cannot set hydra.run.dir"),
        ("%2Bcontrol=none", "cannot set +control"),
        ("population.regions=/etc/hostname", "cannot set population.regions"),
        ("population.size=5001", "Pupils must be a whole number from 20 to 5,000."),
        ("population.size=20.5", "Pupils must be"),
        ("population.size=", "Pupils must be"),
        ("population.size=100,200", "Pupils must be"),
        ("population.size=100%20r0%3D3", "Pupils must be"),
        ("population.size=100&population.size=200", "given twice"),
        ("population.vaccinated=nan", "Vaccinated must be from 0% to 100%."),
        (f"population.vaccinated={quote('${oc.env:SHARE,0.5}')}", "Vaccinated must be"),
        ("control=lockdown", "Response must be one of its choices."),
        ("control=../example/cordon", "Response must be one of"),
        ("pinned=r0%3D3", "cannot set r0"),
        ("pinned=population.size%3D1", "Pupils must be"),
    ],
)
def test_a_request_sets_only_the_asked_keys_within_their_bounds(app, query, message):
    for end in ("", "answer", "report", "config"):
        status, text = get(app, f"/example/measles_school/{end}?{query}")
        assert status == 400
        assert message in (json.loads(text)["refused"] if end == "answer" else html.unescape(text))


@pytest.mark.parametrize("path", ["/example/boarding_school/", "/example/..%2Fconfig/", "/static/../web.py", "/config"])
def test_nothing_else_has_an_address(app, path):
    assert get(app, path)[0] == 404


def test_a_port_in_use_is_passed_over_unless_it_was_named(app, command, tmp_path):
    opener = write(
        tmp_path / "open.sh", f'#!/bin/sh\necho "$1" > {tmp_path}/partial; mv {tmp_path}/partial {tmp_path}/opened'
    )
    opener.chmod(0o700)
    with running("model=seir", cwd=tmp_path, BROWSER=str(opener)) as second:
        assert port_of(second) != port_of(app) and "An SEIR disease" in get(second, "/")[1]
        wait_for((tmp_path / "opened").exists)
        assert (tmp_path / "opened").read_text().strip() == second.address
    assert command("--app", "--port", port_of(app))[::2] == (
        2,
        f"epikit: Port {port_of(app)} is in use. Name another, or leave out --port.\n",
    )
    assert "Add --app" in command("--port", "8750")[2]
    assert "Remove -m" in command("--app", "-m")[2]


def test_a_change_cancels_a_long_run_and_ctrl_c_ends_one_cleanly(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    study = ["model=seir", "engine=exact", "population.infected=10", "replicates=500", "days=300"]
    with running(*study, "--port", port, cwd=tmp_path) as app:
        assert port_of(app) == port

        def reply(size):
            return json.loads(get(app, f"/answer?population.size={size}")[1])

        for_hours = 10**9
        wait_for(lambda: reply(for_hours).get("working") == "Simulating")
        wait_for(lambda: "a town of 100:" in reply(100).get("title", ""))
        wait_for(lambda: reply(for_hours).get("working") == "Simulating")
        app.send_signal(signal.SIGINT)
        _, errors = app.communicate(timeout=60)
    assert app.returncode == 0
    assert [line for line in errors.splitlines() if "compiling" not in line] == []
    assert list(tmp_path.iterdir()) == []
