"""The files that a result is saved as."""

import os
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from allocator.errors import InputError
from allocator.report.curve import curve_sheets
from allocator.report.differences import differences
from allocator.report.findings import Findings, Origin
from allocator.report.moves import moves
from allocator.report.record import record, to_json
from allocator.report.spreadsheets import named_rows, to_csv, to_xlsx
from allocator.report.verdict import effort, evidence, plain_findings, ranked, summary
from allocator.result import Result
from allocator.version import version


def result_files(findings: Findings, origin: Origin) -> dict[str, bytes]:
    """The files of a results folder, by name."""
    result = findings.result
    tables = {"allocation": named_rows(result.allocation)}
    tables |= {"moves": moves(result)} if result._asked.has_moves else {}
    tables |= {"outputs": result.outputs} if result._asked.named else {}
    tables |= curve_sheets(result.frontier) if result.frontier else {}
    return {
        **{f"{stem}.csv": to_csv(table) for stem, table in (tables | findings.tables).items()},
        "result.json": to_json(record(findings, origin)).encode(),
        **{name: text.encode() for name, text in findings.files.items()},
        "report.html": _page(findings, origin),
    }


def save(result: Result, path: Path, curve_alone: bool = False) -> None:
    """A .csv holds the allocation or, if `curve_alone`, the frontier's table."""
    findings = plain_findings(result)
    match path.suffix.lower():
        case ".csv" if curve_alone and result.frontier:
            content = to_csv(curve_sheets(result.frontier)["frontier"])
        case ".csv":
            content = to_csv(named_rows(result.allocation))
        case ".xlsx":
            content = to_xlsx(_sheets(findings))
        case ".json":
            content = to_json(record(findings, Origin())).encode()
        case ".html" | ".htm":
            content = _page(findings, Origin())
        case _:
            raise InputError(
                f"Cannot tell how to save {str(path)!r}: end the name with .csv, .xlsx, .json "
                "or .html."
            )
    path.parent.mkdir(parents=True, exist_ok=True)
    write_whole(path, content)


def write_whole(path: Path, content: bytes) -> None:
    """Write all of a file or none of it, so that a full disk or a kill spoils no earlier copy."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _page(findings: Findings, origin: Origin) -> bytes:
    from allocator.report.page import report_page  # matplotlib is slow to load

    return report_page(findings, origin).encode()


def _sheets(findings: Findings) -> dict[str, pd.DataFrame]:
    result = findings.result
    costs = [{"plan": "this plan", **asdict(result.cost)}]
    for name in ranked(result):
        other = result.baselines[name]
        gain = {f"gain {end}": value for end, value in asdict(other.improvement).items()}
        costs.append({"plan": name, **asdict(other.cost), **gain})
        if unlike := differences(result, name):
            costs[-1]["differences"] = unlike
    sentences = [
        *summary(result, findings.terms),
        *result.warnings,
        *evidence(result),
        effort(result),
        f"Made by allocator {version()} with seed {result.seed}.",
    ]
    extra = {"outputs": result.outputs, "targets": result.targets, "limits": result.limits}
    return {
        **(curve_sheets(result.frontier) if result.frontier else {}),
        "allocation": named_rows(result.allocation),
        "summary": pd.DataFrame({"summary": sentences}),
        "costs": pd.DataFrame(costs),
        "moves": moves(result),
        "worth": result.worth,
        "ties": result.ties,
        "history": result.history,
        **{name: table for name, table in extra.items() if len(table)},
    }
