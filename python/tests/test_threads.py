"""A call leaves Python's other threads and its signals working."""

import itertools
import multiprocessing
import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import pyarrow as pa
import pytest
from support import HARBOR, MOVING, QUERY, lanes

import convoy_detector as cd


def test_ctrl_c_stops_a_call_and_its_reading():
    batch, released = pa.record_batch(lanes()), threading.Event()

    def endless():
        try:
            for count in itertools.count():
                if count == 100:
                    os.kill(os.getpid(), signal.SIGINT)
                yield batch
        finally:
            released.set()

    with pytest.raises(KeyboardInterrupt):
        cd.detect(pa.RecordBatchReader.from_batches(batch.schema, endless()), **QUERY)
    assert released.wait(60)
    assert len(cd.detect(lanes(), **QUERY)) == 1


def test_python_runs_while_a_call_waits_for_its_file(tmp_path):
    os.mkfifo(pipe := tmp_path / "harbor.csv")
    with ThreadPoolExecutor() as pool:
        convoys = pool.submit(cd.detect, pipe, **MOVING)
        with pipe.open("wb") as writer:
            for line in HARBOR.read_bytes().splitlines(keepends=True):
                writer.write(line)
        assert len(convoys.result(60)) == 8


def count_convoys():
    return len(cd.detect(HARBOR, **MOVING))


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_process_can_detect():
    assert count_convoys() == 8
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(count_convoys).get(60) == 8
