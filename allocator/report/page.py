"""The report: one HTML page that needs no other file, no script and no network."""

import platform
from functools import cache
from typing import Any

import numpy as np
from jinja2 import Environment
from markupsafe import Markup

from allocator.report import curve, pictures, question_pictures, tables, verdict
from allocator.report.canvas import to_svg
from allocator.report.differences import differences
from allocator.report.findings import Findings, Origin
from allocator.report.templating import templates_of
from allocator.result import Result, overall
from allocator.version import version

MOST_ROWS = 5000  # a browser is still quick with these; the CSV files hold the rest
MOST_MOVES = 100
NOTEBOOK_ROWS = 30


def report_page(findings: Findings, origin: Origin) -> str:
    result, terms = findings.result, findings.terms
    leading = next(iter(verdict.ranked(result)), None)
    return _render(
        "report.html",
        **_essentials(findings, MOST_ROWS),
        origin=origin,
        notes=findings.notes,
        tone=_tone(result),
        curve=_curve(findings),
        targets=question_pictures.targets_picture(result),
        by_class=tables.class_outputs_table(result, terms, MOST_ROWS),
        limits=tables.limits_table(result, terms, MOST_MOVES),
        reference=None if leading is None else verdict.plan_name(leading, result),
        unlike="" if leading is None else differences(result, leading),
        shows_moves=not result._asked.from_scratch,
        moves=tables.moves_table(result, MOST_MOVES),
        shows_progress=result.spent or not result._asked.from_scratch,
        worth=tables.worth_table(result, terms),
        ties=tables.ties_table(result, terms, 10),
        pictures=(origin.draw or pictures.plan_pictures)(findings),
        gains=pictures.gains_picture(result, terms),
        progress=pictures.progress_picture(result, terms),
        effort=verdict.effort(result),
        settings=_settings(result),
    )


def notebook_view(findings: Findings) -> str:
    return _render("notebook.html", **_essentials(findings, NOTEBOOK_ROWS))


def _essentials(findings: Findings, most: int) -> dict[str, Any]:
    result, terms = findings.result, findings.terms
    plan = tables.plan_table(findings, most)
    return {
        "result": result,
        "terms": terms,
        "summary": verdict.summary(result, terms),
        "evidence": verdict.evidence(result),
        "plan": plan,
        "plan_notes": [tables.plan_key(plan, result), *tables.unassigned_note(result)],
        "comparison": tables.comparison_table(result, terms),
        "outputs": tables.outputs_table(result),
    }


def _curve(findings: Findings) -> dict[str, Any] | None:
    frontier, terms = findings.result.frontier, findings.terms
    if frontier is None:
        return None
    return {
        "summary": curve.curve_summary(frontier, terms),
        "picture": question_pictures.curve_picture(frontier, terms),
        "table": curve.curve_table(frontier, terms),
        "plans": curve.plans_table(frontier, terms, MOST_ROWS),
        "kinds": " / ".join(findings.result.allocation.columns),
        "shown": curve.shown_name(frontier),
    }


def _tone(result: Result) -> str:
    rivals = [name for name in verdict.ranked(result) if verdict.is_rival(result, name)]
    verdicts = [verdict.judge(result.baselines[name].improvement) for name in rivals]
    targets = overall(result.targets)
    if "worse" in verdicts or targets == "missed":
        return "worse"
    return {"met": "better", "unclear": "unclear"}.get(targets) or next(
        iter(verdicts), "unmeasured"
    )


def _settings(result: Result) -> dict[str, object]:
    settings: dict[str, object] = {"Seed": result.seed}
    if result.stopped != "evaluated":
        settings["Budget"] = f"{result.budget:,}"
    settings["Fresh runs of each plan"] = f"{result.confirmed:,}"
    if result.method:
        settings["Method"] = ", ".join(
            ("" if key == "name" else f"{key.replace('_', ' ')} ")
            + (f"{value:.4g}" if isinstance(value, float) else str(value))
            for key, value in result.method.items()
        )
    settings["Made with"] = (
        f"allocator {version()}, Python {platform.python_version()}, numpy {np.__version__}"
    )
    return settings


def _render(template: str, **values: Any) -> str:
    return _templates().get_template(template).render(values)


@cache
def _templates() -> Environment:
    templates = templates_of("allocator.report")
    templates.filters["svg"] = lambda picture: Markup(to_svg(picture.figure, picture.name))
    return templates
