"""Tables whose places are dates or clock times."""

from datetime import UTC, date, datetime, time, timedelta

import numpy as np
import pytest
from helpers import build, line, write

from shockad_cli import InputError, load_case

MOMENTS = [datetime(2024, 2, 28, 22, 30) + timedelta(hours=hours) for hours in (0, 1, 2, 13.5, 24, 27)]
SECONDS = [(each - MOMENTS[0]).total_seconds() for each in MOMENTS]
FLOWS = [1.5, 2.25, 12, 30, 7, 5]
FORMS = [
    "%Y-%m-%d %H:%M",
    "%Y-%m-%dT%H:%M:%S.000Z",
    "%Y-%m-%dT%H:%M:%S+05:30",
    "%Y/%m/%d|%H:%M",
    "%d/%m/%Y %H:%M",
    "%m/%d/%y %I:%M %p",
    "%m/%d/%Y|%I:%M:%S %p",
    "%d.%m.%Y|%H:%M",
    "%H:%M|%d.%m.%y",
    "%d-%b-%Y %H:%M",
    "%d%b%Y|%H:%M",
    "%a %d %B %Y %H:%M UTC",
    '"%b %d, %Y %I:%M %p"',
    "%H:%M",
    "%I:%M:%S %p",
]


def case_with(table):
    return line("burgers", "f(x)", 20, 0.01, tables={"f": table})


def points(folder, content, **keys):
    (folder / "flow.csv").write_text(content, encoding="utf-8")
    case = load_case(write(folder / "case.toml", case_with({"file": "flow.csv", **keys})))
    return list(case.tables["tables"]["f"].values())


def rows(*places):
    return "".join(f"{place},{k}\n" for k, place in enumerate(places))


@pytest.mark.parametrize("form", FORMS)
def test_each_form_with_each_separator(tmp_path, form):
    count = 6 if "%d" in form else 4
    for separator in ",;\t ":
        lines = [f"{each:{form}}|{flow}\n" for each, flow in zip(MOMENTS[:count], FLOWS, strict=False)]
        for header in ("", "date|time|Q\n" if "|" in form else "time|Q\n"):
            text = (header + "".join(lines)).replace("|", separator)
            assert points(tmp_path, text) == [SECONDS[:count], FLOWS[:count]], text
        assert points(tmp_path, text, columns=["time", "Q"]) == [SECONDS[:count], FLOWS[:count]], text


def test_a_date_and_two_columns_need_a_choice(tmp_path):
    text = "Gauge 7, read on 2024-05-01\ndate,stage,Q\n01/03/2024,0.5,10\n02/03/2024,0.75,20\n03/03/2024,1,40\n"
    with pytest.raises(InputError, match=r"3 columns of numbers \(date, stage, Q\)"):
        points(tmp_path, text)
    assert points(tmp_path, text, columns=["stage", "Q"]) == [[0.5, 0.75, 1], [10, 20, 40]]
    with pytest.raises(InputError, match=r"line 4: '02/03/2024' is ambiguous.*date_order = \"dmy\" or .*\"mdy\""):
        points(tmp_path, text, columns=["date", "Q"])
    for order, days in (("dmy", [0, 1, 2]), ("mdy", [0, 31, 60])):
        assert points(tmp_path, text, columns=["date", "Q"], date_order=order)[0] == [86400 * day for day in days]


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        (rows("01/02/2024 10:00", "01/02/2024 10:01"), [0, 60]),  # either order gives these
        (rows("2024-03-31T01:30+01:00", "2024-03-31T03:30+02:00"), [0, 3600]),
        (rows("2024-11-03 01:30,EDT", "2024-11-03 01:30,EST"), [0, 3600]),
        (rows("2024-01-02", "2024-01-01 23:00", "2024-01-01 22:00"), [0, 3600, 7200]),
        (rows("2024-01-01 23:00", "2024-01-01 24:00", "2024-01-02 01:00"), [0, 3600, 7200]),
        (rows("02:00", "01:00", "00:00", "23:00"), [0, 3600, 7200, 10800]),
        (rows("12:00", "00:00", "12:00", "00:00"), [0, 43200, 86400, 129600]),
        (rows("0:00", "18:00", "36:00"), [0, 64800, 129600]),
        (rows("09:15:02.1", "09:15:02.3"), [0, 0.2]),
        (rows("00:59.5", "01:00.0"), [0, 0.5]),
        ("t,Q\n10:00,1\n10:01,2\n10:02,\n", [0, 60]),
        ("day,x,u\n2024-01-01,1,5\n2024-01-01,2,6\n", [1, 2]),  # only a label
    ],
)
def test_places(tmp_path, text, seconds):
    assert points(tmp_path, text)[0] == seconds


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (rows("2023-02-28", "2023-02-29"), "line 2: '2023-02-29' is not a date"),
        (rows("13/01/2024", "01/14/2024"), "line 2: '01/14/2024' is not a date like the others"),
        (rows("24-01-15", "24-01-16"), 'date_order = "ymd"'),
        (rows("10:00", "10:61"), "line 2: '10:61' is not a clock time"),
        (rows("11:00", "12:00", "01:00", "02:00"), "line 3: '01:00' follows '12:00'"),
        (rows("10:00", "1O:30", "11:00", "12:00"), "line 2: '1O:30' is no date or clock time"),
        (rows("2024-01-01 10:00Z", "2024-01-01 11:00"), "line 2: .* has no time zone"),
        (rows("2024-01-01 10:00", "11:00"), "line 2: '11:00' has no date"),
        ("t,Q\n10:00,1\n10:01,\n10:02,2\n", "line 3: "),
        ("Q,date\n1,2024-01-01\n2,2024-01-02\n", r"can only be places.*columns = \[2, 1\]"),
        ("date,stage,Q\n2024-W01,1,2\n2024-W02,3,4\n", "'2024-W01' under 'date' is no date"),
    ],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        points(tmp_path, text)


@pytest.mark.parametrize(
    ("at", "seconds"),
    [
        ([date(2024, 2, 28), date(2024, 3, 1)], 172800),
        ([time(23, 30), time(0, 15)], 2700),
        ([datetime(2024, 1, 1, 9, tzinfo=UTC), datetime.fromisoformat("2024-01-01T09:00-02:00")], 7200),
        (["2024-01-01", "2024-01-02"], 86400),
        (["9:00", "9:30"], 1800),
    ],
)
def test_typed_places(at, seconds):
    tables = case_with({"at": at, "values": [1, 2]})
    for case in (build(tables), load_case(tables)):
        assert case.tables["tables"]["f"]["at"] == [0, seconds]


def test_dates_from_numpy():
    at = np.array(["2024-01-01", "2024-01-02"], "datetime64[ns]")
    assert load_case(case_with({"at": at, "values": [1, 2]})).tables["tables"]["f"]["at"] == [0, 86400]


def test_days_of_a_spreadsheet_get_a_note(tmp_path):
    assert points(tmp_path, "date,Q\n45349,1\n45350,2\n")[0] == [45349, 45350]
    assert "scale = [86400, 1]" in load_case(tmp_path / "case.toml").notes[0]
