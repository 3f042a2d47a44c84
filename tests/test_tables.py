"""Tables as instruments and tools write them."""

import pickle
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from helpers import build, line, write
from hypothesis import given
from hypothesis import strategies as st

from shockad_cli import InputError, load_case, run
from shockad_cli.case.load import changed
from shockad_cli.reading import limits

TRACE = [[-0.25, 0, 0.25], [4.5, 2.25, 3]]
ROWS = "-0.25,4.5\n0,2.25\n0.25,3\n"
SPACED = ROWS.replace(",", " ")
COUNTED = "0,4.5\n1,2.25\n2,3\n"


def case_with(table):
    return line("burgers", "f(x)", 20, 0.01, tables={"f": table})


def loaded(folder, content, **keys):
    (folder / "trace.txt").write_text(content, encoding="utf-8", errors="replace")
    return load_case(write(folder / "case.toml", case_with({"file": "trace.txt", **keys})))


def points(case):
    return list(case.tables["tables"]["f"].values())


def labview(*segments, decimal=".", separator="\t"):
    top = "LabVIEW Measurement|\nWriter_Version|2\nSeparator|Tab\nDecimal_Separator|.\nTime|09:15:02.5\n"
    text = top + "***End_of_Header***|\n"
    for start, names, rows in segments:
        text += f"|\nChannels|2||\nSamples|3|3|\nX0|{start}|{start}|\nDelta_X|0.250|0.250|\n***End_of_Header***|||\n"
        text += f"X_Value|{names}|Comment\n{rows}"
    return text.replace(".", decimal).replace("|", separator)


FIRST = (-0.25, "Wall|Tip", "-0.250|4.500|9.000|valve open\n0.000|2.250|8.000\n0.250|3.000|7.000\n")
UNTIMED = "|4.500|9.000\n|2.250|8.000\n|3.000|7.000\n"
ZONES = f'VARIABLES = "x" "p"\nZONE T="early", I=2\n0 1\n1 2\nZONE T="late, fine"\n I=3, F=POINT\n{SPACED}'
CURVES = "upper,,lower wall,\nX,Y,X,Y\n0,1,-0.25,4.5\n1,2,0,2.25\n,,0.25,3\n"
KINDS = {
    "labview": (labview(FIRST), {"columns": ["X_Value", "Wall"]}),
    "labview, decimal comma": (labview(FIRST, decimal=","), {"columns": [1, 2]}),
    "labview, commas": (labview(FIRST, separator=","), {"columns": [1, 2]}),
    "labview, no times": (labview((-0.25, "Wall|Tip", UNTIMED), decimal=","), {"columns": [1, 2]}),
    "labview, a segment": (
        labview((7, "Wall|Tip", UNTIMED), (-0.25, "Wall|Tip", UNTIMED)),
        {"columns": ["X_Value", "Wall"], "block": 2},
    ),
    "labview, times for each": (
        labview((0, "Tip|X_Value|Wall", "0|9|-0.25|4.5\n1|8|0|2.25\n||0.25|3\n")),
        {"columns": ["X_Value", "Wall"]},
    ),
    "rigol": ("X,CH2,Start,Increment,\nSequence,Volt,-2.5e-01,2.5e-01\n" + COUNTED.replace("\n", ",\n"), {}),
    "rigol, two channels": (
        "X,CH1,CH2,Start,Increment\nSequence,Volt,Volt,-0.25,0.25\n0,7,4.5\n1,7,2.25\n2,8,3\n",
        {"columns": ["X", "CH2"]},
    ),
    "rigol, from a spreadsheet": (
        "X,CH1,Start,Increment,n\n,V,s,s\nSequence,Volt,-0.25,0.25,1\n0,4.5,,,1\n1,2.25,,,1\n2,3,,,1\n",
        {"columns": ["X", "CH1"]},
    ),
    "rigol, no counter": ("CH1V,t0 =-2.5e-01, tInc = 2.5e-01,\n4.5,,\n2.25,,\n3,,\n", {}),
    "rigol, channels only": ("CH1V,CH2V,t0 =-0.25, tInc = 0.25\n1,4.5\n2,2.25\n3,3\n", {"columns": ["time", "CH2V"]}),
    "tektronix, settings beside": (
        'Record Length,3,Points,-0.25,4.5,\n"Sample Interval",0.25,s,  0,2.25,\n,,,0.25,3,\n',
        {},
    ),
    "tektronix, settings above": (
        "Model,MDO\nSample Interval,0.25\nRecord Length,3\nProbe Attenuation,10\n,\nLabel,\nTIME,CH1\n" + ROWS,
        {},
    ),
    "tektronix, numbered": ("Record Length,3,,-0.25,4.5\nSource,CH1,,0,2.25\n,,,0.25,3\n", {"columns": [1, 2]}),
    "a count of rows above": ("3\nt,p\n" + ROWS, {}),
    "siglent": ("Record Length,Analog:3\nSample Interval,0.25\nSource,CH1\nSecond,Value\n" + ROWS, {}),
    "siglent, settings beside": (
        "Record Length,3,,Source,CH1\nVertical Scale,2,,Second,Volt\nOffset,0,,-0.25,4.5\n,,,0,2.25\n,,,0.25,3\n",
        {},
    ),
    "keysight": ("x-axis,1,2\nsecond,Volt,Volt\n-250E-03,+1,+4.5\n+0,+1,+2.25\n+250E-03,1,3\n", {"columns": [1, "2"]}),
    "keysight, values only": ("Points:,3\nXInc:,2.5E-1\nXOrg:,-2.5E-1\nData:,\n4.5\n2.25\n3\n", {"columns": [1, 2]}),
    "settings in comments": ("# Start time: -250 ms\n# Sample rate: 4 Hz\nsample p\n1 4.5\n2 2.25\n3 3\n", {}),
    "settings just above": ("Start,-0.25\nIncrement,0.25\n" + COUNTED, {}),
    "bare values": ("p\n4.5\n2.25\n3\n", {"columns": ["row", "p"], "scale": [0.25, 1], "offset": [-0.25, 0]}),
    "tecplot, by name": (ZONES, {"block": "late, fine", "columns": ["x", "p"]}),
    "tecplot, by number": (ZONES, {"block": 2}),
    "tecplot, block packing": (
        'TITLE = "a"\nVARIABLES = "x [m]"\n"T"\n"p"\nZONE T="z"\n STRANDID=0, SOLUTIONTIME=1\n I=3, J=1, K=1\n'
        " DATAPACKING=BLOCK\n DT=(SINGLE SINGLE SINGLE)\n-0.25 0\n0.25 3*300\n4.5, 2.25, 3\n",
        {"columns": ["x", "p"]},
    ),
    "tecplot, shared places": (
        "variables=x,p\nzone i=3 f=block\n-.25 0 .25\n1 1 1\nzone i=3 f=block varsharelist=([1]=1)\n4.5 2.25 3\n",
        {"block": 2},
    ),
    "tecplot, line segments": (f"VARIABLES=x p\nZONE N=3 E=2 F=FEPOINT ET=LINESEG\n{SPACED}1 2\n2 3\n", {}),
    "curves, by name": (CURVES, {"block": "lower wall"}),
    "curves, by columns": (CURVES, {"columns": [3, 4]}),
    "the shorter curve": ("-0.25,4.5,0,1\n0,2.25,1,1\n0.25,3,2,1\n,,3,1\nNaN,NaN,4,1\n", {"columns": [1, 2]}),
    "blocks under comments": (f"# cold\n0 1\n1 2\n\n\n# hot\n{SPACED}", {"block": "hot"}),
    "blocks under titles": (f"Shot 1\nt,p\n0,1\n1,2\n\nShot 2\nt,p\n{ROWS}", {"block": "shot 2"}),
    "sweeps": ("-0.25,1\n0,1\n0.25,1\n" + ROWS, {"block": 2}),
    "double spacing": ("t,p\n\n0,2.25\n\n-0.25,4.5\n\n0.25,3\n", {}),
    "a remark of two lines": ('t,p,remark\n-0.25,4.5,"one\n7,7"\n0,2.25\n0.25,3\n', {}),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_file_gives_the_table_that_was_meant(tmp_path, kind):
    content, keys = KINDS[kind]
    assert points(loaded(tmp_path, content, **keys)) == TRACE


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("0.25,3\n0,2.25\n-0.25,4.5\n", "descend. The rows were sorted"),
        ("x,u\n-0.25,4.5\n0.25,3\n0,2.25\n", "out of order, first on line 4"),
        ("-0.25,4.5\n0,2\n0,2.5\n0.25,3\n", "averaged. They differ by up to 0.5, at 0 (line 2)"),
        (f"t,p\n-0.5,\n{ROWS}0.5,\n", "2 rows at the ends have no value, first on line 2"),
        ("t,p\n-0.25,4.5\n0,2.25\nt,p\n0.25,3\n", "2 blocks follow on"),
        (KINDS["rigol"][0], "start at -0.25 and have the increment 0.25 of line 2"),
    ],
)
def test_what_was_done_to_the_data_is_said(tmp_path, content, note):
    case = loaded(tmp_path, content)
    assert points(case) == TRACE
    assert len(case.notes) == 1
    assert note in case.notes[0]


def test_segments_that_follow_on_are_joined(tmp_path):
    case = loaded(tmp_path, labview((0, "a|b", UNTIMED), (1, "a|b", UNTIMED)), columns=[1, "b"])
    assert points(case) == [[0, 0.25, 0.5, 1, 1.25, 1.5], [9, 8, 7] * 2]


def test_all_blocks_can_be_merged(tmp_path):
    assert points(loaded(tmp_path, ZONES, block="all")) == [[-0.25, 0, 0.25, 1], [4.5, 1.625, 3, 2]]


def test_a_solvers_time_step_is_not_taken_for_an_increment(tmp_path):
    assert points(loaded(tmp_path, "# x0 = 4\n# dt = 0.1\n# x u\n0 1\n1 5\n2 3\n"))[0] == [0, 1, 2]


def test_an_increment_is_not_applied_to_a_column_of_times(tmp_path):
    case = loaded(tmp_path, "Sample Interval,0.001\nTime (ms),p\n" + COUNTED)
    assert points(case)[0] == [0, 1, 2]
    assert "scale = [0.001, 1]" in case.notes[0]


@pytest.mark.parametrize(
    ("content", "keys", "words"),
    [
        (ZONES, {}, "2 blocks: 1 'early' from line 3, 2 'late, fine' from line 7. Choose one with block"),
        (ZONES, {"block": 3}, "no single block 3.*'early'"),
        (ROWS, {"block": 2}, "no single block 2"),
        (ROWS, {"block": 1.5}, "a number from 1 or a name"),
        (CURVES, {}, "2 curves: 1 'upper', 2 'lower wall'.*block"),
        (CURVES, {"columns": ["X", "Y"]}, "Number the columns from 1 to 4"),
        (labview(FIRST, FIRST), {"columns": [1, 2]}, "2 blocks.*block = 1"),
        (f"{ROWS}\n{ROWS}", {}, "2 blocks"),
        ("X,CH1,Start,Increment\nSequence,Volt,#REF!,0.5\n" + COUNTED, {}, "no usable number under 'Start'"),
        ("shot,t,p\na,1,5\nb,2,6\nTotal,3,11\n", {}, "line 4: 'Total' sums up"),
        ("0,,1\n1,,2\n", {"columns": [1, 2]}, "column 2 is empty"),
        (ROWS + ROWS, {}, "2 sweeps.*from line 4"),
        ("0,1\n1,2\n2,3\n1,5\n0,4\n", {}, "2 sweeps"),
        ("p\n1.5\n2.5\n", {}, r'columns = \["row", 1\]'),
        (ROWS, {"columns": [1, 3]}, "no single column 3"),
        (
            "0.0  1.0  0.0  5.0\n0.5  2.0  0.5  6.0\n          1.0  7.0\n",
            {"columns": [1, 2]},
            "line 3: a cell is empty",
        ),
        ("t,p\n0,1\n1,2\nO.5,3\n\nt,p\n0,1\n1,1\n", {"block": 1}, "line 4.*not a number"),
        ('t,p,remark\n0,1,"open\n1,2\n2,3\n', {}, "line 2: a quote is not closed"),
        ("VARIABLES=x,p\nZONE I=2, J=2\n0 1\n1 1\n0 2\n1 2\n", {}, "line 2.*a surface"),
        ("VARIABLES=x,p\nZONE I=3, F=BLOCK\n0 1 2\n1 1\n", {}, "5 numbers.*need 6"),
        ("VARIABLES=x,p\nZONE I=3, F=BLOCK\n99999999999*1\n", {}, "over the limit"),
        (ROWS, {"scale": [1, 0]}, "scale: a factor of 0"),
        (ROWS, {"scale": [1, 9e299]}, "too large"),
        (ROWS, {"offset": [1e20, 0]}, "offset: this rounds"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_doubt_is_refused_with_what_settles_it(tmp_path, content, keys, words):
    with pytest.raises(InputError, match=words):
        loaded(tmp_path, content, **keys)


def test_scale_comes_before_offset(tmp_path):
    case = loaded(tmp_path, ROWS, scale=[-4, "1 / 2"], offset=[1, 10])
    assert points(case) == [[0, 1, 2], [11.5, 11.125, 12.25]]
    assert case.notes == ()
    assert points(changed(case, {"grid.cells": 30})) == points(case)
    assert points(build(case_with({"at": [0, 1], "values": [1, 2], "scale": [2, 3]}))) == [[0, 2], [3, 6]]


def test_a_case_is_the_same_as_one_with_its_points_typed(tmp_path):
    case = loaded(tmp_path, ZONES, block=2, scale=[1, 1])
    assert case.identity == build(case_with({"at": TRACE[0], "values": TRACE[1]})).identity


def test_notes_reach_the_user(shockad):
    case = loaded(Path(), "1,2\n0,1\n")
    (note,) = case.notes
    checked = shockad("check", "case.toml")
    assert note in checked.stderr
    assert checked.stdout == case.toml
    assert note in run(case, threads=1).attrs["warnings"]
    assert pickle.loads(pickle.dumps(case)).notes == changed(case, {"grid.cells": 30}).notes == case.notes


def test_a_million_rows_are_all_kept(tmp_path):
    rows = "".join(f"{k},{k % 7}.5,\n" for k in range(10**6))
    at, values = points(loaded(tmp_path, "X,CH1,Start,Increment,\nSequence,Volt,0,1e-6\n" + rows))
    assert np.array_equal(at, np.arange(10**6) * 1e-6)
    assert np.array_equal(values, np.arange(10**6) % 7 + 0.5)


def test_the_points_of_a_stored_case_do_not_count_as_its_values(tmp_path, monkeypatch):
    case = loaded(tmp_path, "".join(f"{k},1\n" for k in range(500)))
    monkeypatch.setattr(limits, "VALUES", 200)
    (tmp_path / "stored.toml").write_text(case.toml)
    assert load_case(tmp_path / "stored.toml").identity == case.identity
    monkeypatch.setattr(limits, "TABLE_ROWS", 400)
    with pytest.raises(InputError, match="limit of 400 points"):
        load_case(tmp_path / "stored.toml")


LINES = sorted({text for content, _ in KINDS.values() for text in content.split("\n")})


@given(st.sampled_from(list(KINDS)), st.lists(st.tuples(st.integers(0, 30), st.sampled_from(LINES)), max_size=3))
def test_a_damaged_file_is_a_table_or_an_input_error(tmp_path_factory, kind, damage):
    content, keys = KINDS[kind]
    texts = content.split("\n")
    for place, text in damage:
        texts[place % len(texts)] = text
    with suppress(InputError):
        at, values = points(loaded(tmp_path_factory.getbasetemp(), "\n".join(texts), **keys))
        assert (np.diff(at) > 0).all()
        assert np.isfinite(values).all()
