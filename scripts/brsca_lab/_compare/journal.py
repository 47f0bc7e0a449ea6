"""The file from which a comparison resumes: a line of settings, then a line for each finished episode."""

import json
import os
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from brsca_gym._files import atomic_write
from brsca_lab._compare.episode import Key, Record

FORMAT = 1

_RECORD = TypeAdapter(Record)


class Journal:
    """Raises ValueError, and changes nothing, if `path` holds episodes that were played under other settings."""

    def __init__(self, path: Path, settings: dict[str, Any]) -> None:
        self._path = path
        self.records: dict[Key, Record] = {}
        settings = json.loads(json.dumps(settings))
        content = path.read_bytes() if path.exists() else b""
        whole = content[: content.rfind(b"\n") + 1]  # a kill may have cut the last line short
        lines = whole.splitlines()
        if len(lines) < 2:
            with atomic_write(path) as temporary:
                temporary.write_text(json.dumps({"format": FORMAT, "settings": settings}) + "\n")
            return
        self._check(lines[0], settings)
        for number, line in enumerate(lines[1:], 2):
            try:
                record = _RECORD.validate_python(json.loads(line))
            except ValueError:
                raise ValueError(f"{path}: line {number} is damaged; delete it, and that episode runs again") from None
            self.records[record.key] = record
        os.truncate(path, len(whole))

    def add(self, record: Record) -> None:
        with self._path.open("a") as file:
            file.write(json.dumps(vars(record), separators=(",", ":")) + "\n")
        self.records[record.key] = record

    def _check(self, line: bytes, settings: dict[str, Any]) -> None:
        remedy = "choose another folder, or delete this file to start afresh"
        try:
            head = json.loads(line)
            version, old = head["format"], dict(head["settings"])
        except (ValueError, KeyError, TypeError):
            raise ValueError(f"{self._path}: is not the journal of a comparison; {remedy}") from None
        if version != FORMAT:
            raise ValueError(f"{self._path}: has format {version!r}; upgrade brsca-gym, or {remedy}")
        if changed := [name for name in old | settings if old.get(name) != settings.get(name)]:
            raise ValueError(
                f"{self._path}: holds a comparison with different settings ({', '.join(changed)}); {remedy}"
            )
