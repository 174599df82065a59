import datetime
import itertools
import json
from unittest import mock

from hypothesis import given
from hypothesis import strategies as st

from emghand.history import events
from emghand.history.events import Event, append_event
from emghand.web import day_figures
from emghand.web.day_figures import DayFigures

MONDAY = datetime.date(2026, 1, 5)
NUMBERS = itertools.count()


def status(state="running"):
    return {"state": state}


def happen(folder, *kinds):
    for kind in kinds:
        append_event(folder, Event(kind=kind, time=f"{MONDAY}T12:00:00+00:00", cause=str(next(NUMBERS))))


def live(figures, statuses):
    for step, one in enumerate(statuses):
        figures.observe(one, 5.0 * step)


def test_it_counts_what_happened_while_it_was_down_and_a_crash_takes_nothing_back(tmp_path):
    happen(tmp_path, "started", "closed", "opened")
    figures = DayFigures(tmp_path, lambda: MONDAY)
    live(figures, [None, status(), status(), status("stopped"), None, status(), status(), status()])
    figures.count_not_meant()
    happen(tmp_path, "closed", "fault")
    live(figures, [None, status(), status()])
    shown = figures.recent()
    assert shown == [{"date": "2026-01-05", "worn_s": 15, "grips": 2, "faults": 1, "not_meant": 1}]
    assert DayFigures(tmp_path, lambda: MONDAY).recent() == shown
    happen(tmp_path, "closed")
    assert DayFigures(tmp_path, lambda: MONDAY).recent()[0]["grips"] == 3


@given(st.lists(st.integers(0, 12), max_size=15))
def test_each_grip_is_counted_once_however_the_record_turns_over(tmp_path_factory, bursts):
    folder = tmp_path_factory.mktemp("data")
    with mock.patch.object(events, "FILE_BYTES", 1200):
        for count in bursts:
            happen(folder, *["closed"] * count)
            DayFigures(folder, lambda: MONDAY).save()
        assert DayFigures(folder, lambda: MONDAY).recent()[0]["grips"] == sum(bursts)


def test_a_worn_hour_is_12_writes_and_an_idle_one_is_none(tmp_path, monkeypatch):
    writes = []
    monkeypatch.setattr(day_figures, "write_text", lambda path, text: writes.append(text))
    live(DayFigures(tmp_path), [status(state="stopped")] * 721)
    assert not writes
    live(DayFigures(tmp_path, lambda: MONDAY), [status()] * 721)
    assert (len(writes), json.loads(writes[-1])["days"][0]["worn_s"]) == (12, 3600)


def test_a_year_keeps_a_month_and_a_clock_that_goes_back_loses_nothing(tmp_path):
    today = MONDAY
    figures = DayFigures(tmp_path, lambda: today)
    for number in [*range(365), 360]:
        today = MONDAY + datetime.timedelta(number)
        figures.count_not_meant()
    figures.save()
    assert len(figures.recent(1000)) == 31 and (tmp_path / "days.json").stat().st_size < 4096
    assert [day["not_meant"] for day in figures.recent(2)] == [2, 1]


def test_a_file_that_cannot_be_read_is_kept_aside(tmp_path):
    (tmp_path / "days.json").write_text('{"version": 2}')
    figures = DayFigures(tmp_path)
    figures.count_not_meant()
    figures.save()
    assert [path.read_text() for path in tmp_path.glob("days-*")] == ['{"version": 2}']


def test_version_1_of_the_file_opens(tmp_path):
    day = {"date": "2026-01-05", "worn_s": 60.0, "grips": 4, "faults": 1, "not_meant": 2}
    (tmp_path / "days.json").write_text(json.dumps({"version": 1, "days": [day]}))
    assert DayFigures(tmp_path, lambda: MONDAY).recent() == [day]
