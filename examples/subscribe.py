"""Prints a line when a group forms, breaks and ends, from the daemon's journey topic.

pip install confluent-kafka
python subscribe.py localhost:9092 journeys
"""

import json
import sys

from confluent_kafka import Consumer


def main(brokers: str, topic: str) -> None:
    consumer = Consumer(
        {
            "bootstrap.servers": brokers,
            "group.id": f"{topic}-dispatch",
            "auto.offset.reset": "earliest",
            # Without this, a crash of the daemon would show some messages twice.
            "isolation.level": "read_committed",
        }
    )
    consumer.subscribe([topic])
    try:
        while True:
            message = consumer.poll(1.0)
            if message is None:
                continue
            if message.error():
                print(message.error(), file=sys.stderr)
                continue
            journey = json.loads(message.value() or b"")
            if "changes" in journey:
                who = {key: journey.get(key, []) for key in ("left", "silent", "joined")}
                print("+".join(journey["changes"]), journey["id"], who, flush=True)
            elif journey["event"] != "updated":
                print(journey["event"], journey["id"], journey["members"], flush=True)
    except KeyboardInterrupt:
        pass
    finally:
        consumer.close()


if __name__ == "__main__":
    main(*sys.argv[1:])
