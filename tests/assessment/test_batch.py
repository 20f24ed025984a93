import os
import subprocess
import sys

import pytest
import xarray as xr

import bayes_lfa as lfa

JOBS = {f"M = {m}": {"m": m} for m in (1, 2, 3)}


def make_job():
    """A local function goes to the workers by value, as one from a notebook does."""

    def job(seed, m, dies=False):
        if dies:
            os._exit(1)
        return xr.Dataset({"seed": seed, "inverse": 1 / m, "process": os.getpid()})

    return job


def test_failures_lose_nothing_and_a_batch_resumes(tmp_path):
    jobs = JOBS | {"zero": {"m": 0}, "crash": {"m": 1, "dies": True}}
    with pytest.warns(lfa.AssessmentWarning, match="2 of 5 jobs failed"):
        first = lfa.run_batch(make_job(), jobs, tmp_path, workers=1)
    assert [float(result.inverse) for result in first.values()] == [1, 1 / 2, 1 / 3]
    assert "ZeroDivisionError" in first.failures["zero"]
    second = lfa.run_batch(
        make_job(), JOBS | {"M = 3": {"m": 4}, "zero": {"m": 5}}, tmp_path, workers=1
    )
    assert second["M = 1"].identical(first["M = 1"])
    assert (second["M = 3"].inverse, second["zero"].inverse) == (1 / 4, 1 / 5)
    lfa.save(second["zero"], second.files["M = 1"])
    with pytest.raises(lfa.InputError, match="has been edited"):
        lfa.run_batch(make_job(), JOBS, tmp_path)


def test_seeds_are_the_same_on_a_dask_cluster_and_in_any_order(tmp_path):
    from distributed import Client

    local = lfa.run_batch(make_job(), JOBS, tmp_path / "local", seed=7)
    with Client(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as client:
        jobs = dict(reversed(JOBS.items())) | {"zero": {"m": 0}}
        cluster = lfa.run_batch(make_job(), jobs, tmp_path / "cluster", seed=7, client=client)
    assert list(cluster.failures) == ["zero"]
    assert all(cluster[name].seed == local[name].seed for name in JOBS)
    assert len({int(result.seed) for result in local.values()}) == 3
    assert cluster["M = 1"].process != os.getpid()


def test_a_script_with_no_main_guard_works_where_processes_are_spawned(tmp_path, write_model):
    write_model(tmp_path, ("[growth]", "[sampling]\ndraws = 20\nchains = 2\n[growth]"))
    (tmp_path / "script.py").write_text(
        "import multiprocessing\n"
        "multiprocessing.set_start_method('spawn', force=True)\n"
        "import bayes_lfa as lfa\n"
        "here = lfa.assess('model.toml', seed=1, progress=False)\n"
        "job = {'model': 'model.toml', 'seed': 1, 'progress': False}\n"
        "there = lfa.run_batch(lfa.assess, {'one': job}, 'batch')['one']\n"
        "assert abs(there['catch'] / here['catch'] - 1).max() < 1e-6\n"
    )
    assert subprocess.run([sys.executable, "script.py"], cwd=tmp_path).returncode == 0
