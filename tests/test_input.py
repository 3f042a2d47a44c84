"""Case files and tables, as people type and save them."""

import math
import os
import unicodedata
from contextlib import suppress

import numpy as np
import pytest
from helpers import CASES, build, line, write
from hypothesis import given
from hypothesis import strategies as st

from shockad_cli import InputError, load_case
from shockad_cli.ad.arrays import number
from shockad_cli.ad.graph import variable
from shockad_cli.reading import limits
from shockad_cli.reading.expressions import Scope
from shockad_cli.reading.tables.file import read_points
from shockad_cli.reading.tables.order import sweeps

SOD = (CASES / "sod.toml").read_text(encoding="utf-8") + '\n[scheme]\nflux = "hllc"\nreconstruction = "van-leer"\n# é\n'


def loaded(folder, content):
    (folder / "case.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_case(folder / "case.toml")


@pytest.mark.parametrize(
    "content",
    [
        *(SOD.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp850")),
        SOD.replace("\n", "\r\n"),
        SOD.replace("\n", "\r"),
        SOD.replace(" = ", "\u00a0= "),
        SOD.replace("[grid]", "[Grid]")
        .replace("cells", "CELLS")
        .replace("hllc", "HLLC")
        .replace("van-leer", "van Leer"),
        SOD.replace("gamma =", "γ =").replace("\nrho =", "\nρ ="),
        SOD.replace("cells = 1000", "cells = 1e3"),
        SOD.replace("cells = 1000", 'cells = "1000"').replace("end = 0.2", 'end = "0.2"'),
    ],
    ids=lambda _: "",
)
def test_a_case_is_the_same_however_it_was_saved(tmp_path, content):
    assert loaded(tmp_path, content).identity == loaded(tmp_path, SOD).identity


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("end = 0.2", "end = .2", "0.5, not .5"),
        ("end = 0.2", "end = 0,2", "decimal point"),
        ('name = "euler"', "name = “euler”", "straight quotes"),
        ("cells = 1000", "cell = 1000", "Did you mean 'cells'"),
        ("cells = 1000", "cells = true", "expected a number"),
        ("cells = 1000", "cells = 10.5", "whole"),
        ('p = "p_left"', 'p = "p_lift"', "Did you mean 'p_left'"),
        ("p_left = 1.0", 'p_left = "2 * p_left"', "p_left → p_left"),
        ("rho = 1.0", "rho = -1.0", "above 0"),
        ("end = 0.2", "steps = 10\nend = 0.2", "unstable from the start"),
        ("end = 0.2", "cfl = 1.5\nend = 0.2", "limit"),
        ("end = 0.2", 'end = "0.2 * p_left"', "perturbed"),
        ("rho = 1.0", 'rho = "where(x < 0.2 * p_left, 1, 2)"', "until"),
        ("rho = 1.0", 'rho = "2 + abs(x - p_left / 4) / (x - p_left / 4)"', "until"),
        ("rho = 1.0", 'rho = "2 + tanh(1e6 * (x - p_left / 4))"', "until"),
        ("cells = 1000", "cells = 10.000", "ambiguous"),
        ("times = [0.1]", "times = [0,1, 0,15]", "decimal points"),
    ],
)
def test_a_slip_gets_its_line_and_its_fix(tmp_path, old, new, words):
    number_of_line = SOD[: SOD.index(f"\n{old}")].count("\n") + 2
    with pytest.raises(InputError, match=f"line {number_of_line}: .*{words}"):
        loaded(tmp_path, SOD.replace(f"\n{old}", f"\n{new}"))


@pytest.mark.parametrize(
    "setting",
    [
        "grid.cells=1e12",
        "time.steps=1e10",
        "time.end=1e12",
        "output.times=1e6",
        "p_left=" + "(" * 500 + "1" + ")" * 500,
        "p_left=" + "1+" * limits.EXPRESSION_LENGTH + "1",
    ],
    ids=lambda setting: setting[:16],
)
def test_input_past_a_limit_is_refused(shockad, setting):
    message = shockad("run", CASES / "sod.toml", "--set", setting, code=2).stderr
    assert "limit" in message or "memory available" in message
    assert len(message) < 500


def test_a_file_past_the_limit_is_refused(tmp_path):
    with (tmp_path / "case.toml").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 256 MB"):
        load_case(tmp_path / "case.toml")


@pytest.mark.parametrize("text", ["__import__('os').mkdir('done')", "().__class__", "[x for x in 'a']", "lambda: 1"])
def test_no_expression_runs_code(shockad, text):
    shockad("run", write("case.toml", line("burgers", text, 50, 0.1)), code=2)
    assert os.listdir() == ["case.toml"]


def value_of(text):
    return number(Scope({"a": variable("a")}).parse(("key",), text), {"a": 0.7})


def test_powers_bind_as_in_mathematics():
    assert [value_of(text) for text in ("-2^2", "2^3^2", "2**-1", "1 - 2 - 3", "8 / 4 / 2")] == [-4, 512, 0.5, -4, 1]


FORMS = [
    ("({} + {})", lambda a, b: a + b),
    ("({} - {})", lambda a, b: a - b),
    ("{} * -{}", lambda a, b: a * -b),
    ("({} / (2 + sin({})))", lambda a, b: a / (2 + math.sin(b))),
    ("max({}, tanh({})^2)", lambda a, b: max(a, math.tanh(b) ** 2)),
    ("where(a < 1, {}, {})", lambda a, b: a),
]
LEAVES = st.just(("a", 0.7)) | st.floats(0, 10).map(lambda value: (repr(value), value))


def joined(parts):
    return st.builds(lambda f, a, b: (f[0].format(a[0], b[0]), f[1](a[1], b[1])), st.sampled_from(FORMS), parts, parts)


@given(st.recursive(LEAVES, joined, max_leaves=8))
def test_an_expression_has_the_value_of_its_parts(pair):
    assert value_of(pair[0]) == pytest.approx(pair[1], rel=1e-6, abs=1e-6)


@given(st.lists(st.sampled_from([*"a1.0e+-*/^(),<=>&| ", "sin(", "where(", "min(", "1e999", "and"]) | st.characters()))
def test_any_expression_is_a_number_or_an_input_error(tokens):
    with suppress(InputError):
        assert isinstance(value_of("".join(tokens)), float)


def table_of(folder, content, columns=None, decimal=None):
    (folder / "table.csv").write_bytes(content if isinstance(content, bytes) else content.encode(errors="replace"))
    points = read_points(folder / "table.csv", columns, decimal)
    return [points.at.tolist(), points.values.tolist()]


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        ("0,1.5\n0.5,-2e-1\n", None),
        ("x;u\r\n0;1,5\r\n;\r\n0,5;-0,2\r\n", None),
        ('Run 7 of 2026, probe 2\n\n"x","u"\n"0","1,5"\n"0,5","-0,2"\n', ["x", "u"]),
        ("x,u,remark\n０,1.5,first\n0.5,-0.2,\n", None),
        ("# x u\n  0.0   1.5\n  0.5  −0.2\n", None),
        ("n\tu (m/s)\tx (m)\n1\t1.5\t0\n2\t-0.2\t0.5\n".encode("utf-16"), ["x", "u"]),
        ("sep=;\nx;température\n0;1,5\n0,5;-0,2\n".encode("cp1252"), ["x", "température"]),
    ],
    ids=lambda _: "",
)
def test_a_table_is_the_same_however_it_was_saved(tmp_path, content, columns):
    assert table_of(tmp_path, content, columns) == [[0, 0.5], [1.5, -0.2]]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("x;u\n0;1,500\n1;2,250\n", "line 2.*ambiguous"),
        ("x,u\n0,1,5\n0,5,2,5\n", "Decimal commas"),
        ("x,u\n0,1\n0.5,\n1,2\n", "line 3: a value is missing"),
        ("x,u\n0,1\n0.5,n/a\n1,2\n", "line 3.*not a number"),
        ("x,u\nabout 0,1\n0.5,3\n1,2\n", "line 2.*not a number"),
        ("O.0,1\n0.5,3\n1,2\n", "line 1.*not a number"),
        ("0;1\n0.5,3\n1,2\n2,2\n", "line 1.*not a number"),
        ("NaN,1\n0.5,3\n1,2\n", "line 1.*not a number"),
        ("x,u\n0,1\n#DIV/0!,3\n1,2\n", "line 3.*not a number"),
        ("x,u,p\n0,1,2\n1,2,3\n", "3 columns"),
        ("u,x\n0,1\n1,2\n", "values before its places"),
    ],
)
def test_a_doubtful_table_is_refused_with_the_cause(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        table_of(tmp_path, content)


@given(
    st.lists(st.tuples(st.floats(-1e6, 1e6), st.floats(-1e6, 1e6)), min_size=2, max_size=6),
    st.sampled_from([",.", ";,", ";.", "\t,", "\t.", " ."]),
    st.sampled_from(["", "x|u\n", "Measured data\n\nx|u\n"]),
)
def test_a_table_is_read_right_or_called_ambiguous(tmp_path_factory, rows, marks, head):
    text = head + "".join(f"{x!r}|{u!r}\n" for x, u in rows)
    try:
        read = table_of(tmp_path_factory.getbasetemp(), text.replace(".", marks[1]).replace("|", marks[0]))
    except InputError as error:
        assert "ambiguous" in str(error) or sweeps(np.transpose(rows)[0])  # two curves, of which one must be chosen
    else:
        assert read == np.transpose(rows).tolist()


@given(st.text("0123456789.,;\t \n\n\"e-#x'|") | st.binary())
def test_any_table_is_finite_numbers_or_an_input_error(tmp_path_factory, content):
    with suppress(InputError):
        assert np.isfinite(table_of(tmp_path_factory.getbasetemp(), content)).all()


@pytest.mark.parametrize("typed", ["NFC", "NFD"])
@pytest.mark.parametrize(("folder", "file"), [("NFD", "NFD"), ("NFC", "NFD"), ("NFC", "NFC")])
def test_a_table_is_found_however_its_accents_are_stored(tmp_path, typed, folder, file):
    path = tmp_path / unicodedata.normalize(folder, "données") / unicodedata.normalize(file, "höhe.csv")
    path.parent.mkdir()
    path.write_text("0,1\n1,2\n")
    name = unicodedata.normalize(typed, "données\\höhe.csv")
    case = write(tmp_path / "case.toml", line("burgers", "h(x)", 50, 0.1, tables={"h": {"file": name}}))
    for settings in ({}, {"tables.h.file": name}):
        assert load_case(case, settings).tables["tables"]["h"]["values"] == [1, 2]


def test_the_stored_case_keeps_the_order_of_objectives(tmp_path):
    objectives = {"größe": {"integral": "u", "x": [0, "1 / 2"]}, "twice": "2 * größe", "front": {"shock": 0}, "one": 1}
    case = build(line("burgers", "x", 50, 0.1, title="[objectives]"), objectives=objectives)
    (tmp_path / "stored.toml").write_text(case.toml, encoding="utf-8")
    stored = load_case(tmp_path / "stored.toml")
    assert list(stored.objectives.formulas) == list(objectives)
    assert (stored.identity, stored.toml) == (case.identity, case.toml)
