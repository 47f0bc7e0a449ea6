"""Text and documents from files as people save them."""

import codecs
import json
import os
from pathlib import Path
from typing import Any

import yaml

from brsca_gym._errors import ScenarioError

MAX_FILE_BYTES = 64 * 2**20

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: str | os.PathLike[str]) -> str:
    """A file's text, with "\\n" at the end of each line. Bytes that are not Unicode are read as Windows-1252."""
    try:
        with Path(path).expanduser().open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > MAX_FILE_BYTES
            data = b"" if too_large else file.read(MAX_FILE_BYTES + 1)  # a pipe has no size
    except (OSError, ValueError, RuntimeError) as error:
        raise ScenarioError(f"{path}: cannot be read ({getattr(error, 'strerror', error)}); check the path") from None
    if too_large or len(data) > MAX_FILE_BYTES:
        raise ScenarioError(f"{path}: is larger than {MAX_FILE_BYTES >> 20} MiB; check that it is the right file")
    text = _decode(data)
    if text is None or "\0" in text:
        raise ScenarioError(f"{path}: is not text, or is cut short; check that it is the right file, saved as UTF-8")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes) -> str | None:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _wide_encoding(data[:4096])
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        return None if encoding else data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")


def _wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark, told by where the zero bytes of ASCII characters fall."""
    if b"\0" not in head:
        return None
    order = "le" if head[1::2].count(0) + head[3::4].count(0) > head[::2].count(0) + head[::4].count(0) else "be"
    highest = head[3::4] if order == "le" else head[::4]
    next_highest = head[2::4] if order == "le" else head[1::4]
    return f"utf-{16 if any(highest) or max(next_highest, default=0) > 16 else 32}-{order}"


def read_document(path: Path, as_json: bool = False) -> dict[str, Any]:
    """The keys and values in a file: JSON if asked for or if its suffix says so, else YAML."""
    text = read_text(path)
    try:
        document = json.loads(text) if as_json or path.suffix.lower() == ".json" else yaml.safe_load(text)
    except json.JSONDecodeError as error:
        problem = f"line {error.lineno}: is not valid JSON ({error.msg}); correct it"
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        problem = f"{line}is not valid YAML ({error.problem}); correct it"
    except RecursionError:
        problem = "is nested too deeply to be read; check its brackets"
    except (yaml.YAMLError, ValueError) as error:
        problem = f"cannot be parsed ({str(error).splitlines()[0]}); correct it"
    else:
        if isinstance(document, dict):
            return document
        problem = "holds no keys and values; check that it is the right file"
    raise ScenarioError(f"{path}: {problem}")
