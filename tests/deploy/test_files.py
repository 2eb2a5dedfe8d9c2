"""Each file in deploy/ passes its own tool, and the files agree with each other."""

import re
import tomllib
from pathlib import Path

import kubernetes_validate
import pytest

from rig import CONVOY, DEPLOY, ROOT, read_yaml, run

DOCKERFILE = (DEPLOY / "Dockerfile").read_text()
IMAGE_SETTINGS = dict(re.findall(r"^ENV (\w+)=(\S+)$", DOCKERFILE, re.MULTILINE))
SERVICES = read_yaml(DEPLOY / "compose.yaml")["services"]
MANIFESTS = {each["kind"]: each for each in map(read_yaml, (DEPLOY / "kubernetes").iterdir())}
POD = MANIFESTS["Deployment"]["spec"]["template"]
UNIT = (DEPLOY / "systemd/convoy.service").read_text()
ALERT_TESTS = Path(__file__).with_name("alerts.yml")


def in_force(arguments: list[str], settings: dict[str, str]) -> dict[str, str]:
    """What `convoy check` makes of the arguments of a `convoy run`."""
    assert arguments[0] == "run"
    printed = run([CONVOY, "check", "--offline", *arguments[1:]], settings)
    return dict(re.findall(r"^  (\S+) +(.*)$", printed, re.MULTILINE))


def test_hadolint_has_nothing_to_say() -> None:
    assert run(["hadolint", "--failure-threshold=style", DEPLOY / "Dockerfile"]) == ""


def test_the_image_is_built_with_the_crates_rust() -> None:
    version = tomllib.loads((ROOT / "Cargo.toml").read_text())["workspace"]["package"][
        "rust-version"
    ]
    assert f"FROM rust:{version}-" in DOCKERFILE


def test_the_image_has_every_library_that_the_binary_needs() -> None:
    # The base image has libc6 and libgcc-s1, and the Dockerfile adds libssl3.
    provided = re.compile(r"(ld-linux.*|libc|libm|libgcc_s)\.so\.\d|lib(ssl|crypto)\.so\.3")
    needed = re.findall(r"\(NEEDED\).*\[(.*)\]", run(["readelf", "--dynamic", CONVOY]))
    assert needed
    assert [library for library in needed if not provided.fullmatch(library)] == []


def test_the_compose_file_fits_the_specification() -> None:
    schema = "--builtin-schema=vendor.compose-spec"
    assert "ok" in run(["check-jsonschema", schema, DEPLOY / "compose.yaml"])


@pytest.mark.parametrize("name", SERVICES)
def test_a_compose_service_names_what_exists_and_stays_on_loopback(name: str) -> None:
    service = SERVICES[name]
    assert set(service.get("depends_on", [])) <= set(SERVICES)
    for volume in service.get("volumes", []):
        assert (DEPLOY / volume.split(":")[0]).exists()
    for port in service.get("ports", []):
        assert port.startswith("127.0.0.1:")
    if build := service.get("build"):
        assert (DEPLOY / build["context"] / build["dockerfile"]).is_file()


def test_the_compose_daemon_takes_its_settings_and_fits_its_neighbours() -> None:
    daemon = SERVICES["convoy"]
    settings = in_force(daemon["command"], IMAGE_SETTINGS | daemon["environment"])
    advertised = SERVICES["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"].split(",")
    assert f"STACK://{settings['brokers']}" in advertised
    assert SERVICES["replay"]["environment"]["CONVOY_BROKERS"] == settings["brokers"]
    assert f"--topic={settings['input-topic']}" in SERVICES["input-topic"]["command"]
    [job] = read_yaml(DEPLOY / "prometheus/prometheus.yml")["scrape_configs"]
    target = settings["listen"].replace("0.0.0.0", "convoy")
    assert job["static_configs"] == [{"targets": [target]}]


@pytest.mark.parametrize("kind", sorted(MANIFESTS))
def test_a_manifest_fits_the_kubernetes_schema(kind: str) -> None:
    # The library fails on a kind that it does not know, where its command only warns.
    assert kubernetes_validate.validate(MANIFESTS[kind], "1.35", strict=True) == "1.35"


def test_every_selector_finds_the_pods() -> None:
    labels = POD["metadata"]["labels"]
    assert MANIFESTS["Service"]["spec"]["selector"] == labels
    for kind in ["Deployment", "PodDisruptionBudget"]:
        assert MANIFESTS[kind]["spec"]["selector"] == {"matchLabels": labels}


def test_the_pods_run_as_the_images_user_who_is_not_root() -> None:
    context = POD["spec"]["securityContext"]
    assert context["runAsUser"] != 0
    assert f"\nUSER {context['runAsUser']}:{context['runAsGroup']}\n" in DOCKERFILE


def test_the_pods_take_their_settings(tmp_path: Path) -> None:
    [container] = POD["spec"]["containers"]
    mounts = {mount["name"]: mount["mountPath"] for mount in container["volumeMounts"]}
    for name, text in MANIFESTS["ConfigMap"]["data"].items():
        (tmp_path / name).write_text(text)
    arguments = [word.replace(mounts["settings"], str(tmp_path)) for word in container["args"]]
    [port] = container["ports"]
    assert in_force(arguments, IMAGE_SETTINGS)["listen"] == f"0.0.0.0:{port['containerPort']}"


def test_systemd_accepts_the_unit_and_finds_it_confined(tmp_path: Path) -> None:
    unit = tmp_path / "convoy.service"
    unit.write_text(UNIT.replace("/usr/local/bin/convoy", str(CONVOY)))
    # A mistyped key is only a warning, so the exit code is not enough.
    assert unit.name not in run(["systemd-analyze", "verify", unit])
    run(["systemd-analyze", "security", "--offline=true", "--threshold=20", unit])


def test_the_unit_takes_the_example_settings() -> None:
    [command] = re.findall(r"^ExecStart=\S+ (.*)$", UNIT, re.MULTILINE)
    arguments = [word.replace("/etc/convoy", str(ROOT / "config")) for word in command.split()]
    assert in_force(arguments, {})["listen"] == "127.0.0.1:9464"


@pytest.mark.parametrize("name", ["prometheus.yml", "kubernetes.yml"])
def test_promtool_accepts_the_settings_and_their_rules(name: str) -> None:
    printed = run(["promtool", "check", "config", "--lint-fatal", DEPLOY / "prometheus" / name])
    assert "rules found" in printed


def test_the_alerts_pass_their_promtool_tests() -> None:
    assert "SUCCESS" in run(["promtool", "test", "rules", ALERT_TESTS])


def test_every_alert_is_tested_both_ways_and_is_in_the_runbook() -> None:
    groups = read_yaml(DEPLOY / "prometheus/alerts.yml")["groups"]
    alerts = {rule["alert"] for group in groups for rule in group["rules"]}
    cases = [case for test in read_yaml(ALERT_TESTS)["tests"] for case in test["alert_rule_test"]]
    assert {case["alertname"] for case in cases if case.get("exp_alerts")} == alerts
    assert {case["alertname"] for case in cases if not case.get("exp_alerts")} == alerts
    runbook = (ROOT / "docs/monitoring.md").read_text()
    assert set(re.findall(r"^\| `(Convoy\w+)`", runbook, re.MULTILINE)) == alerts
