"""What is wrong with an input, where, and what to do about it."""

import difflib
import re
from collections.abc import Iterable
from dataclasses import dataclass

MOST_SHOWN = 100
_LONGEST = 1000


@dataclass(frozen=True)
class Place:
    """Where something was written in an input file."""

    file: str
    line: int = 0
    key: str = ""

    def __str__(self) -> str:
        return (f"{self.file}:{self.line}" if self.line else self.file) + (f"  {self.key}" if self.key else "")


@dataclass(frozen=True)
class Fault:
    """An error or a warning about an input, with its place."""

    place: Place
    message: str

    def __str__(self) -> str:
        """Whatever it quotes, it is of a readable length and sends no control codes to the terminal."""
        text = f"{self.place}: {self.message}"
        text = text if len(text) <= _LONGEST else f"{text[: _LONGEST // 2]} ... {text[-_LONGEST // 2 :]}"
        return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]", lambda code: ascii(code[0])[1:-1], text)


class InputError(Exception):
    """Bad input. `faults` lists everything that was found, not only the first."""

    def __init__(self, faults: Iterable[Fault]) -> None:
        self.faults = list(dict.fromkeys(faults))
        super().__init__(self.faults)

    def __str__(self) -> str:
        more = [f"and {len(self.faults) - MOST_SHOWN:,} more faults"] * (len(self.faults) > MOST_SHOWN)
        return "\n".join([*map(str, self.faults[:MOST_SHOWN]), *more])

    @classmethod
    def at(cls, file: object, message: str, line: int = 0) -> "InputError":
        return cls([Fault(Place(str(file), line), message)])


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest of the choices, or lists them if they are few; else nothing."""
    known = list(dict.fromkeys(choices))
    if close := nearest(word, known):
        return f' Did you mean "{close}"?'
    return f" Choose from {', '.join(known)}." if 0 < len(known) <= 16 else ""


def nearest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that `word` may be a misspelling of. A spreadsheet strips the zeros from an id like 007."""
    known = {choice.lower().lstrip("0"): choice for choice in choices}
    close = difflib.get_close_matches(word[:200].lower().lstrip("0"), known, n=1, cutoff=0.7)
    return known[close[0]] if close else None


def listed(names: Iterable[object], most: int = 8) -> str:
    items = [str(name) for name in names]
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")
