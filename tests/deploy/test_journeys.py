"""The journey topic as its subscribers meet it: the example, `convoy tail` and the schema."""

import json
import signal
import subprocess
import sys
from collections import Counter
from collections.abc import Iterator

import pytest
from confluent_kafka import Consumer, KafkaError, TopicPartition
from jsonschema import Draft202012Validator

from rig import BROKERS, CONVOY, PATIENCE_SECONDS, ROOT, own_topics, run

# With this gap, two of the harbor's journeys merge.
QUERY = """-m 3 -k 21 -e 300m --tick 30s --max-gap 10min --parked-after 5min --parked-radius 100m
    --journey-gap 20min --carry id"""
SCHEMA = json.loads((ROOT / "schema/journey.schema.json").read_text())
JOURNEYS = 2


@pytest.fixture(scope="module")
def topic() -> Iterator[str]:
    with own_topics() as ours:
        run([CONVOY, "replay", ROOT / "data/harbor.csv"], ours)
        run([CONVOY, "run", *QUERY.split(), "--stop-at-end"], ours)
        yield ours["CONVOY_JOURNEY_TOPIC"]


def test_the_example_prints_each_journey_that_ends(topic: str) -> None:
    command = [sys.executable, ROOT / "examples/subscribe.py", BROKERS, topic]
    limited = ["timeout", "--signal=INT", str(PATIENCE_SECONDS), *command]
    with subprocess.Popen(limited, stdout=subprocess.PIPE, text=True) as subscriber:
        kinds = Counter()
        while kinds["ended"] < JOURNEYS:
            kinds[subscriber.stdout.readline().split()[0]] += 1
        subscriber.send_signal(signal.SIGINT)
    assert kinds["formed"] == JOURNEYS + kinds["merged"]


def test_every_message_fits_the_schema_and_is_a_line_of_tail(topic: str) -> None:
    settings = {"bootstrap.servers": BROKERS, "group.id": topic, "enable.partition.eof": True}
    consumer = Consumer(settings)
    consumer.assign([TopicPartition(topic, 0, 0)])
    messages = []
    while not (message := consumer.poll(PATIENCE_SECONDS)).error():
        messages.append(json.loads(message.value()))
        assert message.key().decode() == messages[-1]["id"]
    assert message.error().code() == KafkaError._PARTITION_EOF
    consumer.close()

    validator = Draft202012Validator(SCHEMA)
    for message in messages:
        validator.validate(message)
        assert message.keys() <= SCHEMA["properties"].keys()
    assert {"formed", "updated", "merged", "ended"} == {message["event"] for message in messages}
    ended = messages[-1]
    for fault in [{"event": "formed"}, {"event": "merged"}, {"members": ["a"]}, {"heading": 360}]:
        assert not validator.is_valid(ended | fault)

    lines = run([CONVOY, "tail", "--brokers", BROKERS, "--topic", topic, "--stop-at-end"])
    shown = [line.split()[2:4] for line in lines.splitlines()]
    assert shown == [[message["event"], message["id"][:8]] for message in messages]
