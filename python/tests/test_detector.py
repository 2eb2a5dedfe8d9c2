import pickle
from datetime import datetime, timedelta, timezone
from pathlib import Path

import pytest
import shapely
from support import HARBOR, MOVING, QUERY, events_of_command, lanes, rows

import convoy_detector as cd

EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
#: The settings of `detector-1.pickle`, which has the harbor's first half hour.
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


def test_a_pickle_of_format_1_carries_on(harbor):
    stored = pickle.loads(Path(__file__).with_name("detector-1.pickle").read_bytes())
    fresh, batches = cd.Detector(**PICKLED), by_minute(harbor)
    for batch in batches[:30]:
        fresh.push(batch)
    assert stored.summary == fresh.summary
    for batch in batches[30:]:
        assert rows(stored.push(batch)) == rows(fresh.push(batch))
    assert rows(stored.finish()) == rows(fresh.finish()) != []


def test_a_damaged_or_later_state_is_refused():
    detector = cd.Detector(**QUERY)
    detector.push(lanes())
    *head, saved = detector.__getstate__()
    flipped = [saved[:at] + bytes([saved[at] ^ 1]) + saved[at + 1 :] for at in range(0, 400, 7)]
    for damaged in [b"", saved[:-1], *flipped]:
        with pytest.raises(cd.InputError, match="damaged"):
            cd.Detector.__new__(cd.Detector).__setstate__((*head, damaged))
    with pytest.raises(cd.InputError, match="later release"):
        cd.Detector.__new__(cd.Detector).__setstate__((2,))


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
