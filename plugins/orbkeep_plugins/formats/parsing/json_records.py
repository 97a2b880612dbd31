"""The objects of a JSON file, one at a time, each with its line."""

import json
import re
from collections.abc import Iterator
from typing import Any

from orbkeep import BadInput, Problem
from orbkeep.io import Source
from orbkeep_plugins.formats.parsing.fields import Fields

MAX_DEPTH = 32

# Numbers stay text, so that one parser checks them for every format, and a name like 0433 is not rounded.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
_OPENING = re.compile(r'\s*(?:\{\s*"[^"\n]{1,80}"\s*:\s*)?\[(?=\s*[{\]])')
_SPACE = re.compile(r"[\s,]*")


def is_json_with(source: Source, key: str) -> bool:
    return source.head.lstrip()[:1] in ("[", "{") and f'"{key}"' in source.head


def json_records(source: Source) -> Iterator[Fields]:
    """Of one object, an array, an array under an object's first key, or any of these one after another."""
    text, at, line, counted, in_array, wrapped = source.text, 0, 1, 0, False, False
    while (at := _past_space(text, at)) < len(text):
        line, counted = line + text.count("\n", counted, at), at
        if not in_array and (opening := _OPENING.match(text, at)):
            at, in_array, wrapped = opening.end(), True, "{" in opening[0]
        elif in_array and text[at] == "]":
            at, in_array = at + 1, False
            if wrapped:
                return
        else:
            value, at = _decode(source, at, line)
            if isinstance(value, dict):
                yield Fields(line, {key: _text(each) for key, each in value.items()})
            else:
                source.problem(line, "a record is not a JSON object", "Give an array of objects")
    if in_array:
        source.refuse(line, "the JSON array is never closed", "The file may be cut short")


def _past_space(text: str, at: int) -> int:
    return found.end() if (found := _SPACE.match(text, at)) else at


def _decode(source: Source, at: int, line: int) -> tuple[Any, int]:
    try:
        value, end = _DECODER.raw_decode(source.text, at)
    except json.JSONDecodeError as error:
        source.refuse(
            error.lineno, f"is not JSON at column {error.colno}: {error.msg}", "Correct it, or fetch it again"
        )
    except RecursionError:
        raise _too_deep(source, line) from None
    level = [value]
    for _ in range(MAX_DEPTH + 1):
        if not (nested := [each for each in level if isinstance(each, dict | list)]):
            return value, end
        level = [inner for each in nested for inner in (each.values() if isinstance(each, dict) else each)]
    raise _too_deep(source, line)


def _too_deep(source: Source, line: int) -> BadInput:
    return BadInput(
        [Problem(source.name, line, f"is nested deeper than the limit of {MAX_DEPTH}", "Give flat records")]
    )


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value.strip()
    return "" if value is None else json.dumps(value)
