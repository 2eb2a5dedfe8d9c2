import pickle
from datetime import datetime, timedelta, timezone
from pathlib import Path

import geopandas
import pytest
import shapely
from support import HARBOR, MOVING, QUERY, events_of_command, lanes, rows

import convoy_detector as cd

EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
#: The settings of the stored pickles, which have the harbor's first half hour.
PICKLED = MOVING | dict(max_speed="60kn", min_travel="500m")


def by_minute(harbor):
    return [batch for _, batch in harbor.groupby(harbor.time.dt.minute)]


@pytest.mark.parametrize("settings", [MOVING, PICKLED])
def test_batches_with_a_pickle_after_each_give_the_events_of_the_command_line(harbor, settings):
    detector, events = cd.Detector(**settings), []
    for batch in by_minute(harbor):
        events += rows(detector.push(batch.sample(frac=1, random_state=0)))
        detector = pickle.loads(pickle.dumps(detector))
    events += rows(detector.finish())
    assert events == events_of_command(HARBOR, settings, "--events")
    whole = cd.detect(harbor, **settings).summary
    assert (detector.summary.reports, detector.summary.left_out) == (whole.reports, whole.left_out)


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_pickle_carries_on(harbor, version):
    stored = pickle.loads(Path(__file__).with_name(f"detector-{version}.pickle").read_bytes())
    fresh, batches, events = cd.Detector(**PICKLED), by_minute(harbor), []
    for batch in batches[:30]:
        fresh.push(batch)
    assert stored.summary.reports == fresh.summary.reports
    for detector in (stored, fresh):
        later = [event for batch in batches[30:] for event in rows(detector.push(batch))]
        events.append(later + rows(detector.finish()))
    assert events[0] == events[1] != []
    assert stored.summary == fresh.summary


def test_a_damaged_or_later_state_is_refused():
    detector = cd.Detector(**QUERY)
    detector.push(lanes())
    *head, saved = detector.__getstate__()
    flipped = [saved[:at] + bytes([saved[at] ^ 1]) + saved[at + 1 :] for at in range(0, 400, 7)]
    for damaged in [b"", saved[:-1], *flipped]:
        with pytest.raises(cd.InputError, match="damaged"):
            cd.Detector.__new__(cd.Detector).__setstate__((*head, damaged))
    with pytest.raises(cd.InputError, match="later release"):
        cd.Detector.__new__(cd.Detector).__setstate__((3,))


def test_a_pickle_needs_none_of_the_files_that_its_settings_name(tmp_path):
    area, ids = tmp_path / "area.geojson", tmp_path / "ids.txt"
    area.write_text(shapely.to_geojson(shapely.box(-1, -1, 1950, 100)))
    ids.write_text("b\n")
    saved = pickle.dumps(cd.Detector(only_in=area, watch=f"@file:{ids}", **QUERY))
    area.unlink()
    ids.unlink()
    events = rows(pickle.loads(saved).push(lanes()))
    assert [(it["event"], it["ticks"]) for it in events] == [("started", 10), ("ended", 20)]


def test_late_rows_are_counted_and_warned_of():
    frame, detector = lanes(), cd.Detector(lateness=timedelta(seconds=20), **QUERY)
    detector.push(frame[frame.time == 100])
    with pytest.warns(cd.InputWarning, match="Skipped 32 rows, late: .* raise lateness"):
        detector.push(frame[frame.time != 100])
    assert (detector.summary.reports, detector.summary.skipped) == (88, {"late": 32})


@pytest.mark.parametrize("wrong_in", [0, 1, 30])
def test_a_row_that_is_8_hours_ahead_changes_no_event(harbor, wrong_in):
    detector, events, batches = cd.Detector(**MOVING), [], by_minute(harbor)
    wrong = batches[wrong_in].head(1).assign(time=lambda it: it.time + timedelta(hours=8))
    with pytest.warns(cd.InputWarning, match=r"Skipped 1 row, far.future"):
        for batch in [*batches[:wrong_in], wrong, *batches[wrong_in:]]:
            events += rows(detector.push(batch))
    assert len(events) > 10
    assert events + rows(detector.finish()) == events_of_command(HARBOR, MOVING, "--events")
    assert detector.summary.skipped == {"far_future": 1}


def test_uploads_lose_nothing_by_default_and_what_was_learned_is_pickled(harbor):
    # The first batch has every ship, since nothing can be known of one that is yet to be heard.
    minute, periods = harbor.time.dt.minute, harbor.groupby("id").ngroup() % 14 + 2
    sent = ((minute // periods + 1) * periods).where(minute >= 2, 0)
    detector, events = cd.Detector(**MOVING), []
    for _, batch in harbor.groupby(sent):
        detector = pickle.loads(pickle.dumps(detector))
        events += rows(detector.push(batch))
    assert "as some came very late in the last week; max_lateness" in detector.wait
    assert events + rows(detector.finish()) == events_of_command(HARBOR, MOVING, "--events")


def test_max_lateness_bounds_the_wait():
    frame, detector = lanes(), cd.Detector(max_lateness="10s", **QUERY)
    assert detector.wait is None
    detector.push(frame[frame.time <= 100])
    assert detector.wait.startswith("10 s for late reports")
    with pytest.raises(cd.SettingsError, match=r"lateness: .* or auto"):
        cd.Detector(lateness="soon", **QUERY)


def test_without_lateness_only_advance_moves_time_on():
    frame, detector = lanes(), cd.Detector(lateness=None, **QUERY)
    assert len(detector.push(frame[frame.time >= 100])) == 0
    assert len(detector.push(frame[frame.time < 100])) == 0
    events = rows(detector.advance(EPOCH + timedelta(hours=1)))
    assert [(it["event"], it["ticks"]) for it in events] == [("started", 10), ("ended", 30)]
    with pytest.raises(cd.SettingsError, match="time zone"):
        detector.advance(datetime(2026, 1, 1))


def test_a_refused_batch_leaves_no_trace():
    detector = cd.Detector(**QUERY)
    with pytest.raises(cd.InputError, match="noon"):
        detector.push(lanes().assign(time="noon"))
    detector.push(lanes())
    with pytest.raises(cd.InputError, match="longitude"):
        detector.push(lanes().rename(columns={"x": "lon", "y": "lat"}))
    assert (detector.summary.reports, detector.summary.skipped) == (120, {})
    assert len(detector.finish()) == 1


def test_the_speed_limit_meets_unsorted_rows_in_time_order():
    frame = lanes()
    frame.loc[15, "x"] += 50_000
    results = []
    for batch in (frame, frame.iloc[::-1], frame.sample(frac=1, random_state=0)):
        detector = cd.Detector(max_speed=50, **QUERY)
        results.append(rows(detector.push(batch)) + rows(detector.finish()))
        assert detector.summary.skipped == {"too_fast": 1}
    assert results[0] == results[1] == results[2]
    assert results[0][-1]["ticks"] == 30


def test_lengths_keep_the_unit_of_the_first_batch_through_a_pickle():
    frame = lanes()
    geometry = geopandas.points_from_xy(frame.x + 980_000, frame.y + 190_000)
    feet = geopandas.GeoDataFrame(frame[["id", "time"]], geometry=geometry, crs=2263)
    detector = cd.Detector(min_ticks=10, distance="10m")
    detector.push(feet[feet.time < 50])
    detector = pickle.loads(pickle.dumps(detector))
    events = rows(detector.push(feet[feet.time >= 50])) + rows(detector.finish())
    assert events[-1]["ticks"] == 30
