"""Which model made a part's runs, and whether the model at hand may be another."""

import os
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from allocator.running.tracking.disk import MISSING, MODEL, MOST_FILES, content, stamp
from allocator.running.tracking.file_use import PROGRAMS, Use, listen
from allocator.running.tracking.fingerprint import ROOT, Fingerprint

HOME = "<model>"  # in a file's name, the model's folder


class Provenance:
    """Compares a model with the `record` of an earlier call, and brings the record up to date.

    The record, in which every value is a name or a digest:
        first: The fingerprint's pieces. `code` lists those that are code.
        last: The pieces that runs themselves change, such as counters, as they were last seen.
        read: The files that runs were seen to read. `named` are those that they may have read.
        beyond: How runs reached what cannot be watched.

    Attributes:
        changed: What is not as it was.
        unsure: Why it may have changed though nothing is seen to. A tag is the user's word on that.
        wrapped: Under the same tag there is other code around what is as it was.
    """

    def __init__(
        self, function: object, record: dict[str, Any] | None, tagged: bool, journal: Path
    ) -> None:
        listen()
        self._function, self._began = function, time.time_ns()
        self._journals = {journal.name + end for end in ("", "-wal", "-shm", "-lock", "-journal")}
        self._now = now = Fingerprint(function)
        self._written: set[str] = set()
        self.record: dict[str, Any] = record or {"read": {}, "named": {}, "beyond": []}
        self._stamps = {path: stamp(path) for path in self._candidates()}
        self._outdated = {
            key
            for key, then in (self.record["named"] | self.record["read"]).items()
            if self._content(key) != then
        }
        pieces, restless = self._differing()
        self.unsure = [*sorted({*now.unseen, *self.record["beyond"]}), *sorted(restless)]
        if now.on_disk and PROGRAMS in self.unsure:  # its whole folder is watched instead
            self.unsure.remove(PROGRAMS)
        code = set(self.record.get("code", now.code))
        shared = set(self.record.get("first", ())) & set(now.pieces)
        self.wrapped = False
        if tagged:
            self.unsure = []
            if code & now.code or code == now.code:  # or else it is a wholly other function
                self.wrapped = bool(pieces & now.code)
                pieces &= shared if code == now.code else shared - {ROOT}
        self._other_code = bool(pieces & (code | now.code))
        telling = (pieces & shared) - {ROOT} or pieces & {ROOT} or pieces
        files = {Path(key).name for key in self._outdated}
        self.changed = [*sorted(files), *sorted(map(_shown, telling))]

    def adopt(self, afresh: bool) -> None:
        """Make it this model's record, and no earlier one's: from now on their runs are mixed."""
        record, now = self.record, self._now
        if afresh or self.changed or "first" not in record:
            record |= {"first": now.pieces, "last": {}}
        elif self.wrapped:
            kept = {name: old for name, old in record["first"].items() if name in record["last"]}
            record["first"] = now.pieces | kept
        if "code" not in record or record["first"] is now.pieces or self.wrapped:
            record["code"] = sorted(now.code)
        # A model may hold a file's old contents, so a new digest waits until a run reads the file.
        for kind in ("named", "read") if afresh or self._other_code else ("named",):
            record[kind] |= {key: self._content(key) for key in self._outdated & set(record[kind])}

    def notice(self, uses: Iterable[Use]) -> bool:
        """Take in what runs have touched, and say whether that was news."""
        record, news = self.record, False
        for use in uses:
            if not use.beyond.issubset(record["beyond"]):
                record["beyond"], news = sorted({*record["beyond"], *use.beyond}), True
                for file in self._candidates() - set(self._stamps):
                    self._watch(self._key(file), "named", may_write=True)
            for key in map(self._key, use.written):
                news |= self._disown(key)
            for kind, paths in (("read", use.read), ("named", use.given)):
                may_write = kind == "named" or PROGRAMS in use.beyond
                for path in paths:
                    news |= self._watch(self._key(path), kind, may_write)
        return news

    def notice_named_files(self) -> None:
        """Once a run is made, the files that it has left alone are taken for inputs."""
        for path, before in self._stamps.items():
            if stamp(path) == before:
                self._watch(self._key(path), "named", may_write=True)
            elif self._key(path) not in self.record["read"]:
                self._disown(self._key(path))

    def notice_own_changes(self) -> None:
        if self._now.cut_short:  # a second look would hold up a stop; a resume checks the runs
            return
        now, first, last = Fingerprint(self._function), self.record["first"], self.record["last"]
        moved = {
            n
            for n in {*now.pieces, *self._now.pieces}
            if now.pieces.get(n) != self._now.pieces.get(n)
        }
        last |= {name: now.pieces.get(name) for name in moved | set(last) & {*first, *now.pieces}}

    def edited_meanwhile(self) -> list[str]:
        """The files that runs have read, and that something else has changed during this call."""
        read = self.record["read"]
        recent = (key for key in read if self._is_recent(key) and self._path(key).is_file())
        return sorted({Path(k).name for k in recent if read[k] not in ("", self._content(k))})

    def _differing(self) -> tuple[set[str], set[str]]:
        """The pieces that are as they never were: those that runs leave alone, and the others."""
        now = self._now.pieces
        first, last = self.record.get("first", now), self.record.get("last", {})
        latest = first | last
        odd = {n for n in {*latest, *now} if now.get(n) not in (first.get(n), latest.get(n))}
        return odd - set(last), odd & set(last)

    def _watch(self, key: str, kind: str, may_write: bool) -> bool:
        files = self.record[kind]
        if key in self._written or (key in files and key not in self._outdated):
            return False
        if Path(key).name in self._journals:
            return False
        if (is_folder := self._path(key).is_dir()) and kind == "named":
            return False
        recent = self._is_recent(key) and not is_folder
        if recent and may_write:
            return self._disown(key)
        # A file that changed during this call may have done so after it was read.
        found = "" if recent else self._content(key)
        if found == MISSING and (may_write or len(files) >= MOST_FILES // 2) and key not in files:
            return False  # most likely a scratch file
        if len(files) >= MOST_FILES and key not in files:
            self.record["beyond"] = sorted({*self.record["beyond"], "very many files"})
            return False
        files[key] = found
        if kind == "read" or key not in self.record["read"]:
            self._outdated.discard(key)
        return True

    def _disown(self, key: str) -> bool:
        """What runs write is no input."""
        self._written.add(key)
        known = [self.record[kind].pop(key, None) for kind in ("read", "named")]
        return known != [None, None]

    def _candidates(self) -> set[Path]:
        starts = PROGRAMS in self.record["beyond"]
        beside = (path for model in self._now.on_disk for path in model.files(starts))
        return {*self._now.named_files(), *beside}

    def _is_recent(self, key: str) -> bool:
        return (stamp(self._path(key)) or (0, 0, 0))[2] > self._began

    def _content(self, key: str) -> str:
        return content(self._path(key), skipped=self._journals)

    def _key(self, path: str | Path) -> str:
        name, folder = os.path.normpath(path), os.path.normpath(self._now.folder or HOME)
        return (
            HOME + name.removeprefix(folder)
            if f"{name}{os.sep}".startswith(folder + os.sep)
            else name
        )

    def _path(self, key: str) -> Path:
        return Path(key.replace(HOME, os.path.normpath(self._now.folder or HOME), 1))


def _shown(piece: str) -> str:
    name = piece.removeprefix(MODEL).lstrip(".:").replace(":", ".").replace("<locals>.", "")
    function, default, _ = name.replace("__kwdefaults__", "__defaults__").partition(".__defaults__")
    return f"a default argument of {function}" if default else name
