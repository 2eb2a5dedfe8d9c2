"""The journey topic as its subscribers meet it: the example, `convoy tail` and the schema."""

import json
import signal
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Iterator

import pytest
from confluent_kafka import Consumer, KafkaError, Producer, TopicPartition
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


def breaks() -> list[dict]:
    """The messages of `convoy stream` for a group that goes through every change."""
    flags = "-m 3 -k 3 -e 10 --tick 1s --journey-gap 1h --idle-after 1s --listen 127.0.0.1:0"
    command = ["timeout", str(PATIENCE_SECONDS), CONVOY, "stream", *flags.split()]
    aside = {20: "def", 60: "bcdef"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    messages = []
    with subprocess.Popen([*command, "--silent-after", "5s"], **pipes) as stream:
        for phase in range(0, 140, 20):
            for second in range(phase, phase + 20):
                for place, name in enumerate("abcde" if phase == 100 else "abcdef"):
                    away = (100 if phase == 20 else 100 * place) * (name in aside.get(phase, ""))
                    report = {"id": name, "time": 1.6e9 + second, "x": second, "y": place + away}
                    print(json.dumps(report), file=stream.stdin, flush=True)
                time.sleep(0.05)
            while "changes" not in (message := json.loads(stream.stdout.readline())) and phase:
                messages.append(message)
            messages.append(message)
        return messages + [json.loads(line) for line in stream.communicate()[0].splitlines()]


def test_every_change_fits_the_schema_and_is_printed_by_the_example(topic: str) -> None:
    messages, validator = breaks(), Draft202012Validator(SCHEMA)
    for message in messages:
        validator.validate(message)
        assert message.keys() <= SCHEMA["properties"].keys()
    changes = [message for message in messages if "changes" in message]
    kinds = {kind for message in changes for kind in message["changes"]}
    assert kinds == set(SCHEMA["properties"]["changes"]["items"]["enum"])

    producer = Producer({"bootstrap.servers": BROKERS})
    left = next(message for message in changes if "left" in message["changes"])
    producer.produce(topic, json.dumps(left))
    producer.flush()
    command = [sys.executable, ROOT / "examples/subscribe.py", BROKERS, topic]
    limited = ["timeout", "--signal=INT", str(PATIENCE_SECONDS), *command]
    with subprocess.Popen(limited, stdout=subprocess.PIPE, text=True) as subscriber:
        line = next(line for line in subscriber.stdout if left["id"] in line)
        subscriber.send_signal(signal.SIGINT)
    assert line.startswith("left") and str(left["left"]) in line
