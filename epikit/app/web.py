"""The app's addresses. Each is a GET, and holds all of a page's values in its query."""

import functools
from typing import Any, NamedTuple
from urllib.parse import urlencode

from flask import Flask, Response, abort, jsonify, render_template, request, send_from_directory

from epikit.app import answers, guard
from epikit.app.calculator import Calculator, Texts
from epikit.app.fields import ChoiceField
from epikit.app.site import Site
from epikit.app.worker import Worker
from epikit.base.errors import ScenarioError, cause_of
from epikit.report.writers.page import TEMPLATES

_PINNED = "pinned"  # in a query: the query of the pinned scenario
_PAGE_HEADER = "X-Epikit-Page"  # tells the open pages apart, so that a change cancels only its own page's run
_WAIT_SECONDS = 0.1  # before a request is told the progress, in place of the answer
_OUT_OF_MEMORY = "There is not enough memory for this. Choose fewer people."


class _Asked(NamedTuple):
    """The checked values of a request."""

    calculator: Calculator
    texts: Texts
    pinned: Texts | None

    @property
    def query(self) -> str:
        own = self.calculator.query(self.texts)
        pinned = "" if self.pinned is None else urlencode({_PINNED: self.calculator.query(self.pinned)})
        return "&".join(filter(None, [own, pinned]))


class _Views:
    def __init__(self, site: Site, worker: Worker) -> None:
        self._site, self._worker = site, worker

    def _calculator(self, name: str) -> Calculator:
        return self._site.calculator(name) or abort(404)

    def _asked(self, name: str) -> _Asked:
        calculator, pinned = self._calculator(name), request.args.get(_PINNED)
        texts = calculator.read(pair for pair in request.args.items(multi=True) if pair[0] != _PINNED)
        return _Asked(calculator, texts, None if pinned is None else calculator.read_query(pinned))

    def page(self, name: str) -> str:
        if not name and self._site.examples:
            return render_template("examples.html", title="Which question is yours?", examples=self._site.examples)
        calculator, texts, pinned = self._asked(name)
        try:
            title = calculator.title(texts)
        except ScenarioError:  # the page asks for its answer next, and shows the message beside the field
            title = calculator.title(calculator.read([]))
        return render_template(
            "study.html",
            title=title,
            fields=calculator.fields.values(),
            texts=texts,
            pinned=None if pinned is None else calculator.query(pinned),
            has_siblings=bool(name),
        )

    def answer(self, name: str) -> tuple[Response, int]:
        """Return the answer, or how far it has come, or why there is none."""
        calculator = self._calculator(name)
        try:
            asked = self._asked(name)
            work = functools.partial(answers.answer, *asked)
            order = self._worker.order(request.headers.get(_PAGE_HEADER), (name, asked.query), work)
            idle = calculator.idle_keys(asked.texts)
            if not order.wait(_WAIT_SECONDS):
                return jsonify(working=order.label, shareDone=order.share_done, idle=idle), 202
            return jsonify(**order.result(), query=asked.query, own=calculator.query(asked.texts), idle=idle), 200
        except ScenarioError as error:
            refusal = calculator.refusal(error)
            return jsonify(refused=str(refusal), key=refusal.key), 400
        except MemoryError:
            return jsonify(refused=_OUT_OF_MEMORY, key=None), 400
        except Exception as error:
            return jsonify(refused=f"epikit failed. {cause_of(error)}", key=None), 500

    def report(self, name: str) -> Response:
        calculator, texts, _ = self._asked(name)
        customer, work = object(), functools.partial(answers.report_page, calculator, texts)
        while not (order := self._worker.order(customer, "report", work)).wait(_WAIT_SECONDS):
            continue
        return _download(order.result(), "report.html", "text/html")

    def config(self, name: str) -> Response:
        calculator, texts, _ = self._asked(name)
        return _download(answers.config_text(calculator, texts), answers.CONFIG_FILE, "application/yaml")


def _download(text: str, file_name: str, mimetype: str) -> Response:
    return Response(text, mimetype=mimetype, headers={"Content-Disposition": f"attachment; filename={file_name}"})


def _refused(error: ScenarioError) -> tuple[str, int]:
    start = request.path.rpartition("/")[0] + "/"
    return render_template("refused.html", title="This cannot be shown", problems=error.problems, start=start), 400


def make_app(site: Site, worker: Worker, port: int) -> Flask:
    app, views = Flask(__name__), _Views(site, worker)
    app.jinja_env.trim_blocks = app.jinja_env.lstrip_blocks = True
    app.jinja_env.tests["choice"] = lambda field: isinstance(field, ChoiceField)
    app.before_request(functools.partial(guard.refuse_strangers, port))
    app.after_request(guard.with_safe_headers)
    app.register_error_handler(ScenarioError, _refused)
    app.add_url_rule("/report.css", "report_style", lambda: send_from_directory(TEMPLATES, "report.css"))
    ends: dict[str, Any] = {"": views.page, "answer": views.answer, "report": views.report, "config": views.config}
    for end, view in ends.items():
        app.add_url_rule(f"/{end}", view_func=view, defaults={"name": ""})
        app.add_url_rule(f"/example/<name>/{end}", view_func=view)
    return app
