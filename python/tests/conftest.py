from pathlib import Path

import pandas as pd
import pytest
from support import HARBOR, HARBOR_QUERY, MOVING, Case, read_cases


def pytest_addoption(parser):
    parser.addoption("--cases", type=Path, help="a JSON list of cases, in place of the harbor")


def pytest_generate_tests(metafunc):
    if "case" in metafunc.fixturenames:
        own = [Case("harbor", HARBOR, HARBOR_QUERY, 135), Case("harbor-moving", HARBOR, MOVING, 8)]
        path = metafunc.config.getoption("--cases")
        cases = list(read_cases(path)) if path else own
        metafunc.parametrize("case", cases, ids=[case.name for case in cases])


@pytest.fixture
def harbor():
    return pd.read_csv(HARBOR, parse_dates=["time"])
