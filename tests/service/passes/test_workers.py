"""Local workers and a Dask cluster."""

import os
import signal

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from confluent_kafka import IsolationLevel
from sklearn.metrics import roc_auc_score

from benchmarks.generators import paper_clusters
from sdcor_stream import SDCOR
from tests.support.checker import check_exactly_once
from tests.support.commands import sdcor, wait_until
from tests.support.dask_cluster import DaskCluster
from tests.support.topics import readings

PASSES = ["sampling", "clustering", "committing"]


@pytest.mark.long
def test_local_workers_outlive_a_killed_worker_and_a_killed_coordinator(topic, services):
    topic.send(readings(32_000))
    service = services.start_slowly("run", *topic.flags, "--once", "--workers", 2)
    for step in PASSES:
        worker = service.wait_for_step(step, 3)
        assert worker != service.process.pid
        os.kill(worker, signal.SIGKILL)
        service.forget_log()
        service.wait_for_log("A worker died")
    service.forget_log()
    service.wait_for_step("committing", 3)
    service.kill()
    service = services.start_slowly("run", *topic.flags, "--once", "--workers", 3)
    service.wait_for_step("committing", 3)
    service.stop()
    output = topic.beside("scores")
    wait_until(lambda: output.ends() == output.ends(IsolationLevel.READ_UNCOMMITTED), "aborts")
    assert "Going on" in sdcor("run", *topic.flags, "--once").stderr
    assert len(check_exactly_once(topic)[0]) == 32_000


@pytest.mark.long
def test_dask_outlives_a_killed_worker_and_a_killed_coordinator(topic, services):
    topic.send(readings(16_000))
    cluster = DaskCluster(services)
    command = ["run", *topic.flags, "--once", "--dask", cluster.address]
    coordinator = services.start_slowly(*command)
    cluster.kill_worker_in("committing")
    cluster.wait_for_step("committing")
    coordinator.kill()
    services.start_slowly(*command).wait()
    assert len(check_exactly_once(topic)[0]) == 16_000


@pytest.mark.parametrize("ending", ["jsonl", "csv", "parquet"])
def test_workers_on_parquet_agree_with_one(tmp_path, ending):
    rows, is_outlier = paper_clusters(60_000, 4, 3, 600)
    source, output = tmp_path / "rows.parquet", tmp_path / f"scores.{ending}"
    pq.write_table(pa.table(dict(zip("abcd", rows.T, strict=True))), source, row_group_size=7000)
    sdcor("score", source, "--workers", 2, "--output", output)
    readers = {"jsonl": lambda p: pd.read_json(p, lines=True), "csv": pd.read_csv}
    scores = readers.get(ending, pd.read_parquet)(output)
    assert scores["row"].tolist() == list(range(1, 60_601))
    alone = -SDCOR(random_state=0).fit(rows).score_samples(rows)
    assert roc_auc_score(is_outlier, scores["score"]) == pytest.approx(
        roc_auc_score(is_outlier, alone), abs=0.005
    )
    assert sorted(tmp_path.iterdir()) == [source, output]


@pytest.mark.long
def test_dask_scores_a_parquet_file_as_local_workers_do(services, tmp_path):
    rows, _ = paper_clusters(60_000, 4, 3, 600)
    source = tmp_path / "rows.parquet"
    pq.write_table(pa.table(dict(zip("abcd", rows.T, strict=True))), source, row_group_size=7000)
    cluster = DaskCluster(services)
    sdcor("score", source, "--dask", cluster.address, "--output", tmp_path / "dask.jsonl")
    sdcor("score", source, "--workers", 2, "--output", tmp_path / "local.jsonl")
    assert cluster.has_taken("clustering")
    scores = (tmp_path / "dask.jsonl").read_bytes()
    assert scores.count(b"\n") == 60_600
    assert scores == (tmp_path / "local.jsonl").read_bytes()
