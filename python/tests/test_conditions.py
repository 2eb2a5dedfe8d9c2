"""Conditions, encounters and chance."""

import pickle

import pandas as pd
import pytest
from support import HARBOR, PROJECT, QUERY, command, events_of_command, lanes, members, rows

import convoy_detector as cd

AIRCRAFT = ("4b1a01", "4b1a02", "4b1a03", "4b1a04")
PAIRS = QUERY | dict(min_objects=2)
MEETINGS = dict(min_duration="10min", distance="300m", faster_than="3kn")


def flights():
    frame = lanes(AIRCRAFT)
    return frame.assign(altitude=36000 + 1000 * (frame.id == AIRCRAFT[2]))


def in_two_batches(frame, **settings):
    detector = cd.Detector(**settings)
    detector.push(frame[frame.time < 150])
    detector = pickle.loads(pickle.dumps(detector))
    detector.push(frame[frame.time >= 150])
    return pickle.loads(pickle.dumps(detector)).finish()


@pytest.mark.parametrize("search", [cd.detect, in_two_batches])
def test_conditions_and_the_default_for_aircraft(search):
    buses = lanes().assign(route=lambda it: 7 + (it.id == "a"))
    assert members(search(buses, same=["route"], **PAIRS)) == [["b", "c"]]
    for settings, count in [({}, 2), (dict(ignore_height=True), 3), (dict(height_unit="m"), 2)]:
        assert members(search(flights(), **settings, **PAIRS)) == [list(AIRCRAFT[:count])]
    assert len(members(search(flights(), max_height_difference="310m", **PAIRS))[0]) == 3


def test_a_detector_that_has_begun_without_heights_goes_on_so():
    frame, detector = flights(), cd.Detector(**PAIRS)
    detector.push(frame[frame.time < 150].drop(columns="altitude"))
    detector = pickle.loads(pickle.dumps(detector))
    with pytest.warns(cd.InputWarning, match="has begun without comparing heights"):
        detector.push(frame[frame.time >= 150])
    assert members(detector.finish()) == [list(AIRCRAFT[:3])]


def test_encounters_and_chance_are_those_of_the_command_line(harbor):
    found = cd.encounters(harbor, **MEETINGS)
    assert rows(found) == events_of_command(HARBOR, MEETINGS, "--encounters") != []
    assert len(found.to_geopandas()) == len(found)
    assert '"areEncounters":true' in found.report().html
    tested = MEETINGS | dict(encounters=True, chance=19)
    assert rows(cd.pairs(harbor, **tested)) == command(HARBOR, tested, "--pairs")
    # Moored boats lie side by side however their tracks are shifted.
    with pytest.warns(cd.InputWarning, match="shifted tracks give about as many"):
        proposal = cd.suggest(harbor, encounters=True)
    assert len(cd.encounters(harbor, **proposal)) > 0


def test_between_goes_by_columns_or_by_a_register(harbor, tmp_path):
    frame = lanes().assign(kind=lambda it: it.id.map({"a": "tug", "b": "tanker", "c": "tanker"}))
    frame[["id", "kind"]].drop_duplicates().to_csv(tmp_path / "register.csv", index=False)
    settings = QUERY | dict(between=["kind=tug", "kind=tanker"])
    listed = cd.encounters(lanes(), attributes=tmp_path / "register.csv", **settings)
    assert rows(listed) == rows(cd.encounters(frame, **settings))
    assert [(it["a"], it["b"]) for it in rows(listed)] == [("a", "b")]
    named = cd.encounters(harbor, attributes=PROJECT / "data/harbor-names.csv", **MEETINGS)
    assert pd.Series(named.to_arrow()["attributes"]).str.contains('"name":"SEA FOX"').any()


def test_a_keyword_that_cannot_apply_is_refused():
    for call, settings, cause in [
        (cd.detect, dict(slower_than="2kn"), "slower_than is for encounters"),
        (cd.detect, dict(chance=9), "chance tests pairs, so ask for `pairs`"),
        (cd.journeys, dict(encounters=True), "cannot be used for journeys"),
        (cd.encounters, dict(min_objects=3), "min_objects cannot be used with encounters"),
        (cd.detect, dict(between="kind=tug"), "give two values"),
    ]:
        with pytest.raises(cd.SettingsError, match=cause):
            call(lanes(), **QUERY, **settings)
