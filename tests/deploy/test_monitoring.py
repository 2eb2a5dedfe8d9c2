"""The Compose stack without its containers: Kafka, two daemons, the replay and Prometheus."""

import json
import math
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import pytest
import yaml

from rig import (
    CONVOY,
    DEPLOY,
    ROOT,
    Server,
    kafka_topics,
    own_topics,
    read_yaml,
    run,
    serving,
    wait_for,
)

SERVICES = read_yaml(DEPLOY / "compose.yaml")["services"]
ALERTS = DEPLOY / "prometheus/alerts.yml"
RULES = [rule for group in read_yaml(ALERTS)["groups"] for rule in group["rules"]]
DASHBOARD = json.loads((DEPLOY / "grafana/convoy.json").read_text())
QUERIES = {
    f"{panel['title']}: {target['refId']}": target["expr"]
    for panel in DASHBOARD["panels"]
    for target in panel.get("targets", [])
}
HARBOR = (ROOT / "data/harbor.csv").read_text()
# The dashboard has data once each of these has moved.
COUNTERS = [
    "dead_letters_total",
    "events_total",
    "snapshot_seconds_count",
    "journey_delay_seconds_count",
    "look_seconds_count",
]
LATE_REPORT = "straggler,2020-06-30T00:00:00Z,-74.0,40.6\n"


@dataclass
class Stack:
    active: Server
    standby: Server
    prometheus: Server
    settings: dict[str, str]

    def ask(self, route: str, **parameters: str) -> Any:
        status, body = self.prometheus.get(f"/api/v1/{route}?{urlencode(parameters)}")
        assert status == 200, body
        return json.loads(body)["data"]

    def values(self, query: str) -> list[float]:
        return [float(series["value"][1]) for series in self.ask("query", query=query)["result"]]

    def near_alerts(self) -> set[str]:
        """The alerts whose condition is met, however briefly so far."""
        return {rule["alert"] for rule in RULES if self.values(rule["expr"])}


def prometheus_command(targets: list[str], folder: Path) -> list[str]:
    settings = read_yaml(DEPLOY / "prometheus/prometheus.yml")
    settings["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
    settings["rule_files"] = [str(ALERTS)]
    settings["scrape_configs"][0]["static_configs"] = [{"targets": targets}]
    (folder / "prometheus.yml").write_text(yaml.safe_dump(settings))
    return [
        "prometheus",
        f"--config.file={folder}/prometheus.yml",
        f"--storage.tsdb.path={folder}/data",
        "--web.listen-address=127.0.0.1:0",
    ]


@contextmanager
def idle_stack(folder: Path) -> Iterator[Stack]:
    with ExitStack() as cleanup:
        ours = cleanup.enter_context(own_topics())

        def daemon(role: str) -> Server:
            command = [CONVOY, *SERVICES["convoy"]["command"], "--snapshot-interval=1s"]
            settings = SERVICES["convoy"]["environment"] | ours
            server = cleanup.enter_context(serving(command, folder / f"{role}.log", settings))
            server.await_role(role)
            return server

        active, standby = daemon("active"), daemon("standby")
        command = prometheus_command([active.address, standby.address], folder)
        prometheus = cleanup.enter_context(serving(command, folder / "prometheus.log"))
        stack = Stack(active, standby, prometheus, ours)
        wait_for("Prometheus", lambda: prometheus.get("/-/ready")[0] == 200)
        # A rate needs a sample from before the increase.
        wait_for("the first scrapes", lambda: stack.values("sum(up)") == [2])
        yield stack


@pytest.fixture(scope="module")
def stack(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Stack]:
    with idle_stack(tmp_path_factory.mktemp("stack")) as stack:
        ours = stack.settings
        replay = [re.sub("^/data", str(ROOT / "data"), w) for w in SERVICES["replay"]["command"]]
        run([CONVOY, *replay, "--speed=max"], SERVICES["replay"]["environment"] | ours)
        # However slow the machine, Prometheus must see time move, so the hour comes again.
        wait_for("a watermark", lambda: stack.values("convoy_watermark_seconds"))
        run([CONVOY, "replay", "-"], ours, stdin=HARBOR.replace("T00:", "T01:") + LATE_REPORT)
        for counter in COUNTERS:
            query = f"sum(increase(convoy_{counter}[10m])) > 0"
            wait_for(query, lambda query=query: stack.values(query))
        yield stack


def test_prometheus_sees_every_report_and_both_roles(stack: Stack) -> None:
    reports = 2 * len(HARBOR.splitlines()[1:]) + 1
    wait_for("every report", lambda: stack.values("sum(convoy_reports_total)") == [reports])
    assert stack.values("convoy_reports_dropped_total > 0") == [1]
    assert stack.values('convoy_role{role=~"active|standby"} == 1') == [1, 1]


@pytest.mark.parametrize("role", ["active", "standby"])
def test_promtool_finds_the_metrics_clean(stack: Stack, role: str) -> None:
    status, metrics = getattr(stack, role).get("/metrics")
    assert status == 200
    assert f'convoy_role{{role="{role}"}} 1' in metrics
    assert run(["promtool", "check", "metrics"], stdin=metrics) == ""


@pytest.mark.parametrize("panel", QUERIES)
def test_a_dashboard_query_returns_data(stack: Stack, panel: str) -> None:
    query = QUERIES[panel].replace("$job", "convoy").replace("$__rate_interval", "10m")
    values = stack.values(query)
    assert values
    assert all(map(math.isfinite, values))


def test_the_dashboard_finds_the_job(stack: Stack) -> None:
    [query] = [each["query"] for each in DASHBOARD["templating"]["list"] if each["name"] == "job"]
    [(metric, label)] = re.findall(r"label_values\((\w+), (\w+)\)", query)
    assert stack.ask(f"label/{label}/values", **{"match[]": metric}) == ["convoy"]


@pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule["alert"])
def test_an_alert_reads_series_that_exist(stack: Stack, rule: dict[str, Any]) -> None:
    """promtool's tests make up their series, so they would not notice a renamed metric."""
    selectors = re.findall(r"\b(?:up|convoy_\w+|process_\w+)\b(?:{.*?})?", rule["expr"])
    assert selectors
    for selector in selectors:
        assert stack.values(selector), selector
        for label, choices in re.findall(r'(\w+)[=!]~"(.*?)"', selector):
            for choice in choices.split("|"):
                assert stack.values(f'{{{label}=~"{choice}"}}'), choice


def test_a_healthy_replay_comes_near_no_alert_but_that_of_its_age(stack: Stack) -> None:
    # How long commits take is up to the machine.
    wait_for(
        "calm", lambda: stack.near_alerts() - {"ConvoySlowCommits"} == {"ConvoyBehindTheClock"}
    )
    loaded = [rule for group in stack.ask("rules")["groups"] for rule in group["rules"]]
    assert len(loaded) == len(RULES)
    assert [rule["name"] for rule in loaded if rule["health"] == "err"] == []


def test_bad_input_and_a_deleted_output_topic_each_meet_a_critical_alert(tmp_path: Path) -> None:
    with idle_stack(tmp_path) as stack:

        def replay(text: str) -> None:
            run([CONVOY, "replay", "-"], stack.settings, stdin=text)

        def await_alert(alert: str) -> None:
            wait_for(alert, lambda: alert in stack.near_alerts())

        replay(HARBOR)
        wait_for("events", lambda: stack.values("convoy_events_total > 0"))
        for _ in range(2):
            replay(HARBOR.replace("lon,lat", "x,y", 1))
        await_alert("ConvoyDroppingMostReports")

        output = stack.settings["CONVOY_OUTPUT_TOPIC"]
        kafka_topics("--delete", f"--topic={output}")
        replay(HARBOR.replace("T00:", "T01:"))
        await_alert("ConvoyNotCommitting")
        assert f"topic {output} has been deleted" in stack.active.log.read_text()

        kafka_topics("--create", f"--topic={output}")
        wait_for("a commit", lambda: "ConvoyNotCommitting" not in stack.near_alerts())


def test_the_kubernetes_probes_pass_on_both_roles(stack: Stack) -> None:
    deployment = read_yaml(DEPLOY / "kubernetes/deployment.yaml")
    [container] = deployment["spec"]["template"]["spec"]["containers"]
    for probe in ["livenessProbe", "readinessProbe"]:
        for daemon in [stack.active, stack.standby]:
            assert daemon.get(container[probe]["httpGet"]["path"])[0] == 200
