import datetime
import json

from emghand.web import day_figures
from emghand.web.day_figures import DayFigures

MONDAY = datetime.date(2026, 1, 5)


def status(grips=0, faults=0, state="running", pid=1):
    return {"state": state, "pid": pid, "counters": {"grips": grips, "faults": faults}}


def live(figures, statuses):
    for step, one in enumerate(statuses):
        figures.observe(one, 5.0 * step)


def test_it_adds_up_through_a_stop_a_silence_and_restarts_of_either_service(tmp_path):
    figures = DayFigures(tmp_path, lambda: MONDAY)
    stopped, restarted = status(3, 1, "stopped"), status(2, pid=2)
    live(figures, [None, status(1), status(3, 1), stopped, None, status(4, 1), restarted])
    figures.count_not_meant()
    figures.save()
    again = DayFigures(tmp_path, lambda: MONDAY)
    live(again, [restarted, status(3, pid=2)])
    assert again.recent() == [{"date": "2026-01-05", "worn_s": 15, "grips": 7, "faults": 1, "not_meant": 1}]


def test_a_worn_hour_is_12_writes_and_an_idle_one_is_none(tmp_path, monkeypatch):
    writes = []
    monkeypatch.setattr(day_figures, "write_text", lambda path, text: writes.append(text))
    live(DayFigures(tmp_path), [status(state="stopped")] * 721)
    assert not writes
    live(DayFigures(tmp_path, lambda: MONDAY), [status(grips) for grips in range(721)])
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
