"""The gases that pieces and boundaries name."""

from collections.abc import Iterator, Mapping
from typing import Any

from shockad_cli.ad.graph import Node, given
from shockad_cli.equations.base import Equation
from shockad_cli.equations.euler import Euler
from shockad_cli.equations.gases import NAMED_GASES, Gas, Gases
from shockad_cli.problem.parameters import Parameters
from shockad_cli.reading.keys import CaseError, Key, matching, quoted, suggestion

GAS_KEYS = ("gas", "temperature")
LOWEST = {"gamma": 1, "gas_constant": 0}


def _constants(key: Key, entry: Any, equation: Mapping[str, Any]) -> dict[str, Any]:
    """As texts or numbers. What is not stated comes from [equation]."""
    own = {name: equation[name] for name in LOWEST if name in equation}
    if isinstance(entry, dict):
        for word, text in entry.items():
            if (name := matching(word, LOWEST)) is None:
                raise CaseError((*key, word), f"unknown key {quoted(word)}. {suggestion(word, LOWEST)}")
            own[name] = text
    elif entry is not None:
        if (name := matching(str(entry), NAMED_GASES)) is None:
            fix = f"{suggestion(str(entry), NAMED_GASES)} Or write {{ gamma = 1.3, gas_constant = 518 }}."
            raise CaseError(key, f"unknown gas {quoted(entry)}. {fix}")
        own = dict(zip(LOWEST, NAMED_GASES[name], strict=True))
    return own


def _entries(tables: Mapping[str, Any]) -> Iterator[tuple[Key, Mapping[str, Any]]]:
    yield from ((("initial", index), piece) for index, piece in enumerate(tables["initial"]))
    for side, entry in tables["boundary"].items():
        parts = enumerate(entry) if isinstance(entry, list) else ()
        yield from ((("boundary", side, rank), part) for rank, part in parts if matching("gas", part))
        if isinstance(entry, dict) and matching("gas", entry):
            yield ("boundary", side), entry


class GasTable:
    """The gas of each piece, and of each boundary that names one."""

    def __init__(self, tables: Mapping[str, Any], parameters: Parameters) -> None:
        self._equation, self._parameters = tables["equation"], parameters
        self._distinct: dict[tuple[Node | None, ...], dict[str, Any]] = {}
        for key, table in _entries(tables) if tables["equation"]["name"] == "euler" else ():
            texts = self._texts(key, table)
            nodes = (parameters.scope.parse(key, texts[name]) if name in texts else None for name in LOWEST)
            self._distinct.setdefault(tuple(nodes), texts)

    def _texts(self, key: Key, table: Mapping[str, Any]) -> dict[str, Any]:
        entry = table.get(matching("gas", table) or "gas")
        texts = _constants((*key, "gas"), entry, self._equation)
        for name, text in texts.items():
            place = ("equation", name) if entry is None else (*key, "gas", name)
            self._parameters.fixed(place, text, above=LOWEST[name], varies=True)
        return texts

    @property
    def are_several(self) -> bool:
        return len(self._distinct) > 1

    @property
    def equation_keys(self) -> dict[str, Any]:
        """One gas is just the constants of [equation], so it costs nothing."""
        return dict(self._equation) | ({} if self.are_several else next(iter(self._distinct.values()), {}))

    def gas(self, key: Key, table: Mapping[str, Any]) -> Gas:
        """With no constant stated, the temperature is p/ρ."""
        texts, place = {"gas_constant": 1} | self._texts(key, table), " ".join(map(str, key))
        return Gas(*(given(f"{place} {name}", self._parameters.scope.parse(key, texts[name])) for name in LOWEST))

    def require_constant(self, key: Key, table: Mapping[str, Any], equation: Equation, word: str) -> None:
        """For a stated temperature. A boundary with no gas of its own has the one inside."""
        if not isinstance(equation, Gases):
            is_known = "gas_constant" in equation.values
        elif key[0] == "boundary" and not matching("gas", table):
            is_known = all("gas_constant" in texts for texts in self._distinct.values())
        else:
            is_known = "gas_constant" in self._texts(key, table)
        if not is_known and word == "total_temperature":
            fix = "Add it to [equation]: air has 287 in SI units."
            raise CaseError(("equation", "gas_constant"), f"total_temperature needs this. {fix}")
        if not is_known:
            raise CaseError((*key, word), 'this needs a gas. Add gas = "air", or gas_constant to [equation].')


def stated_keys(equation: Equation) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The fields that pieces and boundaries state, and the other keys that they may have."""
    fields = equation.stated_fields if isinstance(equation, Gases) else equation.fields
    return fields, GAS_KEYS if isinstance(equation, Euler) else ()


def refuse_both(key: Key, table: Mapping[str, Any], equation: Equation) -> None:
    if isinstance(equation, Euler) and {"rho", "temperature"} <= table.keys():
        raise CaseError(
            (*key, "temperature"), "both `rho` and `temperature` are given, and each fixes the other. Keep one."
        )
