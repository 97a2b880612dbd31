"""The objects of a JSON file, one at a time, each with its line."""

import json
import re
from collections.abc import Iterator
from typing import Any

from orbkeep import BadInput, Problem
from orbkeep.io import Source, quoted
from orbkeep_plugins.formats.parsing.fields import Fields

MAX_DEPTH = 32

# Numbers stay text, so that one parser checks them for every format, and a name like 0433 is not rounded.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
_OPENING = re.compile(r'\[(?=\s*[{\]])|\{\s*"[^"\n]{1,80}"\s*:\s*\[(?=\s*(?:\{|\]\s*\}))')
_KEY = re.compile(r'"((?:[^"\\\n]|\\.){0,80})"\s*:\s*')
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
                at = _past_wrapper(source, at, line)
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


def _past_wrapper(source: Source, at: int, line: int) -> int:
    """What follows the array in its object, such as a count, is not needed. Another page may come after it."""
    while key := _KEY.match(source.text, at := _past_space(source.text, at)):
        value, at = _decode(source, key.end(), line)
        if isinstance(value, list) and value:
            source.notice(line, f"the array {quoted(key[1])} was skipped, as only an object's first is read")
    if not source.text.startswith("}", at):
        source.refuse(line, "the JSON object around the array is never closed", "The file may be cut short")
    return at + 1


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
