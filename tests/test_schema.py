"""The JSON Schema agrees with `check`."""

import copy

import jsonschema
import pytest
import tomli
from helpers import CASES, build, line

from shockad_cli import InputError
from shockad_cli.case.models import validated
from shockad_cli.case.schema import case_schema

SCHEMA = jsonschema.Draft202012Validator(case_schema())
BASE = line("burgers", "a * x", 50, 0.1, by={"a": 1.0})
CUSTOM = {"name": "Custom", "fields": "u", "flux": "u^2 / 2", "speeds": "u", "source": 0}


def test_the_schema_is_one():
    assert jsonschema.Draft202012Validator(SCHEMA.META_SCHEMA).is_valid(SCHEMA.schema)


@pytest.mark.parametrize(
    "tables",
    [
        {"perturbation": {"parameters": "a", "Mode": "Tangent", "ε": 0.1}},
        {"equation": {"Name": "Burgers"}},
        {"equation": CUSTOM},
        {"initial": {"U": "a"}, "exact": {"u": "a"}},
        {"title": 2024},
        {"scheme": {"flux": "Lax–Friedrichs", "reconstruction": "van Leer", "integrator": "RK_2"}},
        {"shocks": {"method": "Rankine Hugoniot", "c": 5, "α": 1}},
        {"boundary": {"Left": " Periodic", "right": "PERIODIC"}},
        {"time": {"END": "0.1", "CFL": 0.5}, "Output": {"check_point": 5}},
        {"objectives": {"mass": {"Integral": "u", "over": "spacetime"}}},
    ],
    ids=str,
)
def test_what_check_accepts_is_accepted(tables):
    assert build(BASE | tables).grid.cells == 50
    SCHEMA.validate(BASE | tables)


@pytest.mark.parametrize(
    "tables",
    [
        {"equation": {"name": "Burger"}},
        {"equation": {"name": "burgers2"}},
        {"equation": {"name": 1}},
        {"equation": CUSTOM | {"fields": []}},
        {"equation": CUSTOM | {"fields": list("abcdefghijklm")}},
        {"grid": {"x": [0, 1]}},
        {"grid": {"X": [0, 1], "Cell": 50}},
        {"grid": {"X": [0], "cells": 50}},
        {"time": {"end": 1, "CFL": [1]}},
        {"perturbation": {"parameters": 1}},
        {"initial": []},
        {"initial": "x"},
        {"title": True},
        {"Schema": {}},
        {"Scheme": {"Flux": "hl"}},
    ],
    ids=str,
)
def test_a_slip_is_refused_by_both(tables):
    with pytest.raises(InputError):
        validated(BASE | tables)
    assert not SCHEMA.is_valid(BASE | tables)


def retyped(data):
    """Copies, each with one key or value changed."""
    for key, value in data.items() if isinstance(data, dict) else enumerate(data[:2]):
        others = [[value], 1]
        if isinstance(value, str):
            others += [value.upper(), f"{value}z"]
        elif isinstance(value, dict | list):
            others += [*retyped(value), *(value[:1] if isinstance(value, list) else ())]
        for other in others:
            changed = copy.copy(data)
            changed[key] = other
            yield changed
        if isinstance(data, dict):
            rest = {name: entry for name, entry in data.items() if name != key}
            yield from (rest, rest | {key.upper(): value}, rest | {f"{key}z": value})


@pytest.mark.parametrize("name", ["fit-tube", "isothermal"])
def test_both_judge_a_retyped_case_alike(name):
    for data in retyped(tomli.loads((CASES / f"{name}.toml").read_text(encoding="utf-8"))):
        try:
            accepted = bool(validated(data))
        except InputError:
            accepted = False
        assert SCHEMA.is_valid(data) == accepted, data
