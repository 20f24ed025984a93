"""Paths, full disks, locked files and killed runs never cost a user a file."""

import errno
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
import xarray as xr

import bayes_lfa as lfa
from bayes_lfa.assessment.folder import REPORT, ResultsFolder
from bayes_lfa.core.scratch import scratch
from bayes_lfa.data.folder import NotWritten, OutputFolder

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX limits and processes")
TABLE = "tables/per_recruit.csv"


@pytest.fixture(scope="module")
def runs():
    """Two small assessments that differ in every file and in their stages."""

    def run(seed):
        life = {"selectivity": [0.2, 1], "stock_weight": [1, 2], "maturity": [0, 1], "ages": [1, 2]}
        yields = lfa.age_per_recruit(f=seed / 4, natural_mortality=0.2, **life)
        stages = {"per_recruit": yields, "reference_points": lfa.reference_points(yields)}
        root = xr.Dataset(attrs={"name": "Cod", "seed": seed, "interval": 0.9})
        return xr.DataTree.from_dict({"/": root, **stages})

    return lfa.Assessment(run(1)), lfa.Assessment(run(2).drop_nodes("reference_points"))


@pytest.fixture
def home(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    (tmp_path / "home").mkdir()
    monkeypatch.chdir(tmp_path)
    return tmp_path / "home"


@pytest.fixture
def at_once(runs, monkeypatch):
    """The command reads its model and writes its folder, with none of the work in between."""
    monkeypatch.setattr("bayes_lfa.cli.runs.rehearse", lambda _: SimpleNamespace(runs=None))
    monkeypatch.setattr("bayes_lfa.cli.runs.run_plan", lambda *_, **__: runs[0])

    def write_little(run, page, workbook, figures=None, figure_format=None):
        page.write_text(f"report {figure_format}")
        if figures:
            figures.mkdir()
            (figures / f"01.{figure_format}").write_text(str(run.tree.attrs["seed"]))
        return []

    monkeypatch.setattr("bayes_lfa.cli.runs.write_all", write_little)


def write(run, out):
    folder = ResultsFolder(out)
    folder.claim()
    with folder.replacing(run) as report:
        report.write_text(str(run.tree.attrs["seed"]))


def contents(folder):
    files = (file for file in folder.rglob("*") if file.is_file())
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in files}


def refuse_moves(patch, refused):
    move = Path.replace

    def replace(source, target):
        if refused(source, target):
            raise PermissionError(errno.EACCES, "It is in use", str(source))
        return move(source, target)

    patch.setattr(Path, "replace", replace)


@pytest.mark.parametrize("path", ["~/mine", "home/absent/../mine"])
@pytest.mark.parametrize("writer", [lfa.save, lfa.write_report])
def test_a_guard_sees_the_file_that_would_be_written(runs, home, writer, path):
    (home / "mine").write_text("my work")
    with pytest.raises(lfa.InputError, match="exists and is not"):
        writer(runs[0], path)
    assert contents(home) == {"mine": b"my work"}


def test_a_home_path_means_the_same_everywhere(home, command, at_once):
    data = xr.Dataset({"x": 1.0})
    for path, file in (("~/new.nc", home / "new.nc"), ("~old.nc", home.parent / "~old.nc")):
        lfa.save(data, path)
        assert lfa.load(path).identical(lfa.load(file))
    assert lfa.run_batch(dict, {}, "~/batch").files == {}
    assert command("init", "hokkaido_cod", "~/cod") == 0
    assert command("run", "~/cod/model.toml", "--out", "~/out") == 0
    assert {"batch", "cod", "out"} < {path.name for path in home.iterdir()}
    (home / "out" / REPORT).write_text("my notes")
    assert command("run", "~/cod/model.toml", "--out", "~/out") == 2
    assert not Path("~").exists()


def test_a_model_and_its_files_may_lie_under_home(home, models):
    shutil.copytree(models / "suruga_shrimp", home / "shrimp")
    model = home / "shrimp/model.toml"
    text = model.read_text(encoding="utf-8").replace('"seasons.csv"', '"~/shrimp/seasons.csv"')
    assert "~" in text
    model.write_text(text, encoding="utf-8")
    assert "seasons.csv" in lfa.assess("~/shrimp/model.toml").tree.attrs["input_sha256"]


@posix
@pytest.mark.slow
def test_a_full_disk_does_not_crash_the_process_even_as_it_exits(models, tmp_path):
    """A limit on file size stands in for it."""
    code = (
        "import resource, bayes_lfa.cli as cli\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))\n"
        "cli.main()"
    )
    arguments = ["run", models / "hokkaido_cod/model.toml", "--out", tmp_path]
    done = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True)
    _, error = done.stderr.splitlines()
    assert error.startswith(f"Error: {tmp_path / 'results.nc'} cannot be written")
    assert (done.returncode, contents(tmp_path)) == (1, {})


@posix
def test_a_full_disk_is_an_ordinary_error(runs, models, tmp_path, command, at_once, capsys):
    import resource

    lfa.save(runs[0], tmp_path / "run.nc")
    before, limits = contents(tmp_path), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (5000, limits[1]))
    try:
        with pytest.raises(OSError, match=r"run\.nc"):
            lfa.save(runs[1], tmp_path / "run.nc")
        assert command("run", models / "hokkaido_cod/model.toml", "--out", tmp_path) == 1
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    _, error = capsys.readouterr().err.splitlines()
    assert error.startswith(f"Error: {tmp_path / 'results.nc'} cannot be written")
    assert contents(tmp_path) == before


@pytest.mark.parametrize("step", ["out", "in"])
def test_a_locked_table_leaves_every_earlier_file(runs, tmp_path, monkeypatch, step):
    write(runs[0], tmp_path)
    before, held = contents(tmp_path), tmp_path / TABLE
    if step == "out":
        refuse_moves(monkeypatch, lambda *paths: held in paths)
    else:
        refuse_moves(monkeypatch, lambda source, to: to == held and "new" in source.parts)
    with pytest.raises(NotWritten, match=r"per_recruit\.csv cannot be written.*as they were"):
        write(runs[1], tmp_path)
    assert contents(tmp_path) == before


def test_a_failed_roll_back_is_owned_up_to_and_finished_later(runs, tmp_path, monkeypatch):
    write(runs[0], tmp_path)
    before = contents(tmp_path)
    with monkeypatch.context() as patch:
        refuse_moves(patch, lambda _, target: target == tmp_path / TABLE)
        with pytest.raises(NotWritten, match=r"per_recruit\.csv cannot.*do not use them") as told:
            write(runs[1], tmp_path)
    assert "as they were" not in str(told.value)
    lfa.save(runs[0], tmp_path / "other.nc")  # its sweep must spare the earlier table
    (tmp_path / "other.nc").unlink()
    ResultsFolder(tmp_path).claim()
    assert contents(tmp_path) == before


@posix
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("moment", ["new/results.nc", f"earlier/{TABLE}", f"out/{TABLE}"])
def test_the_next_run_clears_up_after_a_killed_one(runs, tmp_path, monkeypatch, moment):
    write(runs[0], out := tmp_path / "out")
    before = contents(out)
    if not (child := os.fork()):
        try:
            refuse_moves(monkeypatch, lambda _, to: to.as_posix().endswith(moment) and os._exit(9))
            write(runs[1], out)
        finally:
            os._exit(0)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 9
    assert contents(out) != before
    ResultsFolder(out).claim()
    assert contents(out) == before
    assert [path.name for path in out.glob(".*")] == [".bayes-lfa.json"]


def test_a_live_runs_files_and_a_users_are_never_cleared(tmp_path):
    kept = [
        ".bayes-lfa-0123456789ab.tmp/notes",
        ".writing-chapter1/notes",
        ".writing-12345678/report.html",
    ]
    stale = ".writing-abcd_123/results.nc"
    for name in (*kept, stale):
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_text("work")
    for name in (*kept[:2], stale):
        os.utime((tmp_path / name).parent, (0, 0))
    with scratch(tmp_path) as live:
        (live / "part").write_text("work")
        os.utime(live, (0, 0))
        ResultsFolder(tmp_path).claim()
        assert (live / "part").exists()
    assert set(contents(tmp_path)) == set(kept)


@pytest.mark.parametrize("name", ["results.nc", "fit.nc"])
def test_a_result_that_the_user_saved_is_no_runs_own(runs, tmp_path, name):
    lfa.save(runs[0], tmp_path / name)
    with pytest.raises(lfa.InputError, match=f"{name} was not written by bayes-lfa"):
        ResultsFolder(tmp_path).claim(samples=True)


def test_a_report_goes_with_its_run_and_never_joins_another(runs, tmp_path, command, at_once):
    first, second, apart = (tmp_path / name for name in "abc")
    write(runs[0], first)
    write(runs[1], second)
    for out in (first, apart):
        for kind in ("pdf", "svg"):
            assert command("report", first, "--out", out, "--format", kind) == 0
        before = contents(out)
        assert {"figures/01.pdf", "figures/01.svg"} < set(before)
        assert command("report", second, "--out", out) == 2
        assert contents(out) == before
    with pytest.raises(lfa.InputError, match="belongs to an earlier report"):
        write(runs[1], apart)
    (first / "figures/mine.pdf").write_text("mine")
    write(runs[1], first)
    assert set(contents(first)) == {*contents(second), "figures/mine.pdf"}


def test_a_comparison_replaces_only_a_comparison(tmp_path, command, monkeypatch):
    monkeypatch.setattr("bayes_lfa.report.comparison.Comparison._items", lambda _: [])
    catch = xr.DataArray([[9.0, 5, 2]] * 4, {"year": [2001, 2002, 2003, 2004], "age": [1, 2, 3]})
    files = [tmp_path / "low.nc", tmp_path / "high.nc"]
    for m, file in zip((0.2, 0.3), files, strict=True):
        lfa.save(lfa.vpa(catch, natural_mortality=m, terminal_f=0.5), file)
    page = tmp_path / "compared.html"
    lfa.compare_runs(files).write(page)
    assert command("compare", *files, "--out", page) == 0
    report = page.read_text(encoding="utf-8").replace("Runs compared", "Cod")
    for file in (page, tmp_path / REPORT):
        file.write_text(report, encoding="utf-8")
        assert command("compare", *files, "--out", file) == 2
        assert file.read_text(encoding="utf-8") == report


def test_a_folder_of_an_earlier_release_is_still_the_runs_own(runs, tmp_path):
    write(runs[0], tmp_path)
    record = tmp_path / ".bayes-lfa.json"
    record.write_text(json.dumps([line["sha256"] for line in json.loads(record.read_text())]))
    shutil.copy(tmp_path / REPORT, tmp_path / "my copy.html")
    with OutputFolder(tmp_path, "init", earlier="refuse").writing() as aside:
        (aside / "model.toml").write_text("name = 'Cod'")
    write(runs[1], tmp_path)
    assert {"my copy.html", "model.toml", TABLE} < set(contents(tmp_path))
    assert not (tmp_path / "tables/reference_points.csv").exists()
    with pytest.raises(lfa.InputError, match=r"model\.toml exists already"):
        OutputFolder(tmp_path, "init", earlier="refuse").claim()
