"""Processes, topics and HTTP on loopback, for the tests and the sizing run."""

import os
import re
import subprocess
import time
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar
from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

import yaml

ROOT = Path(__file__).resolve().parents[2]
DEPLOY = ROOT / "deploy"
CONVOY = ROOT / "target/debug/convoy"
BROKERS = os.environ.get("TEST_KAFKA_BROKERS", "127.0.0.1:19092")
PATIENCE_SECONDS = 120

T = TypeVar("T")
Command = Sequence[str | Path]


def read_yaml(path: Path) -> Any:
    return yaml.safe_load(path.read_text())


def environment(settings: Mapping[str, str] | None) -> dict[str, str]:
    """The caller's own CONVOY_* variables would change what is tested."""
    inherited = {key: value for key, value in os.environ.items() if not key.startswith("CONVOY_")}
    return {**inherited, **(settings or {})}


def run(command: Command, settings: Mapping[str, str] | None = None, stdin: str = "") -> str:
    """Returns standard output and error together, and fails unless the exit code is 0."""
    done = subprocess.run(
        command,
        env=environment(settings),
        input=stdin,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=PATIENCE_SECONDS,
        check=False,
    )
    if done.returncode != 0:
        raise RuntimeError(f"{command[0]} exited with {done.returncode}:\n{done.stdout}")
    return done.stdout


def wait_for(what: str, probe: Callable[[], T | None]) -> T:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (found := probe()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"still waiting for {what}")
        time.sleep(0.1)
    return found


class Server:
    """A process that is given port 0, and logs the address that it got."""

    def __init__(self, process: subprocess.Popen[bytes], log: Path) -> None:
        self.process = process
        self.log = log
        self.address = wait_for(f"an address in {log}", self._logged_address)

    def _logged_address(self) -> str | None:
        self._require_alive()
        found = re.search(r"address=(127\.0\.0\.1:[1-9]\d*)\s", self.log.read_text())
        return found[1] if found else None

    def _require_alive(self) -> None:
        if self.process.poll() is not None:
            raise RuntimeError(f"exited with {self.process.returncode}:\n{self.log.read_text()}")

    def get(self, path: str) -> tuple[int, str]:
        self._require_alive()
        direct = build_opener(ProxyHandler({}))
        try:
            with direct.open(f"http://{self.address}{path}", timeout=PATIENCE_SECONDS) as answer:
                return answer.status, answer.read().decode()
        except HTTPError as refusal:
            return refusal.code, refusal.read().decode()

    def metric(self, name: str) -> float:
        """The sum over the metric's series."""
        values = re.findall(rf"^{name}(?:{{.*}})? (\S+)$", self.get("/metrics")[1], re.MULTILINE)
        return sum(map(float, values))

    def await_role(self, role: str) -> None:
        wait_for(f"the role {role}", lambda: self.get("/readyz") == (200, f"{role}\n"))


@contextmanager
def serving(
    command: Command, log: Path, settings: Mapping[str, str] | None = None
) -> Iterator[Server]:
    with log.open("wb") as output:
        process = subprocess.Popen(command, env=environment(settings), stdout=output, stderr=output)
    try:
        yield Server(process, log)
    finally:
        process.kill()
        process.wait()


def kafka_topics(*arguments: str) -> None:
    tool = "org.apache.kafka.tools.TopicCommand"
    run([ROOT / "scripts/kafka", "run", tool, f"--bootstrap-server={BROKERS}", *arguments])


@contextmanager
def own_topics() -> Iterator[dict[str, str]]:
    """Settings for a new group on a new, empty input. Its topics are deleted afterwards."""
    name = f"deploy-{uuid.uuid4().hex}"
    kafka_topics("--create", f"--topic={name}-positions", "--partitions=3")
    try:
        yield {
            "CONVOY_BROKERS": BROKERS,
            "CONVOY_GROUP": name,
            "CONVOY_TOPIC": f"{name}-positions",
            "CONVOY_INPUT_TOPIC": f"{name}-positions",
            "CONVOY_OUTPUT_TOPIC": f"{name}-convoys",
            "CONVOY_JOURNEY_TOPIC": f"{name}-journeys",
            "CONVOY_DEAD_LETTER_TOPIC": f"{name}-rejected",
            "CONVOY_LISTEN": "127.0.0.1:0",
        }
    finally:
        kafka_topics("--delete", f"--topic={name}-.*")
