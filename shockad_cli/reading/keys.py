"""Errors that belong to a key of the case, and the words for them."""

import difflib
import re
import unicodedata
from collections.abc import Iterable

from shockad_cli.errors import InputError

Key = tuple[str | int, ...]
SPELLED_OUT = {"α": "alpha", "γ": "gamma", "ε": "epsilon", "ϵ": "epsilon", "ρ": "rho", "ϱ": "rho"}
SPACER = r"[\s_\-‐‑–—]"


class CaseError(InputError):
    """The loader adds the file and the line of the key."""

    def __init__(self, key: Key, message: str) -> None:
        super().__init__(f"{dotted(key)}: {message}" if key else message)
        self.key = key

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return InputError, (str(self),)


def dotted(key: Key) -> str:
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key).lstrip(".")


def fold(word: str) -> str:
    """One of our keys or choices, without its letter case, spaces and dashes."""
    plain = re.sub(SPACER, "", unicodedata.normalize("NFKC", word).casefold())
    return SPELLED_OUT.get(plain, plain)


def spellings(word: str) -> str:
    """A regular expression, for Python and JavaScript alike, of the ways to type a word that `fold` takes for it."""
    letters = "".join(f"[{letter}{letter.upper()}]{SPACER}*" for letter in fold(word))
    greek = [f"[{sign}{sign.upper()}]{SPACER}*" for sign, name in SPELLED_OUT.items() if name == fold(word)]
    return f"^{SPACER}*({'|'.join([letters, *greek])})$"


def matching(word: str, known: Iterable[str]) -> str | None:
    """The known word that was meant, if there is just one."""
    alike = [name for name in known if fold(name) == fold(word)]
    return word if word in alike else alike[0] if len(alike) == 1 else None


def quoted(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 70 else text[:66] + " …" + text[-1]


def suggestion(word: str, known: Iterable[str]) -> str:
    names = list(known)
    folded = {fold(name): name for name in names}
    if close := difflib.get_close_matches(fold(word[:100]), folded, n=1):
        return f"Did you mean '{folded[close[0]]}'?"
    if not names:
        return "None is defined."
    return f"Choose from: {', '.join(names[:20])}{' …' if len(names) > 20 else ''}."
