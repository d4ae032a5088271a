"""The file of a sweep: its contents, resuming and extending it, and when it is refused."""

import csv
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import pymg
from pymg import simulation, study
from pymg._support import netcdf
from pymg.study.storing import settings
from pymg.study.storing.image import FileImages
from tests.study.rig import GRID, SMALL, played, rigged, unbroken

# Most runs here are too short to settle.
pytestmark = pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")

STORED = Path(__file__).parent / "data" / "sweep-v1.nc"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.nc"


def run(path, game=None, **changes):
    return pymg.sweep(game or rigged(path.parent), output=path, workers=1, **GRID | changes)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """The contents of two finished sweeps: the rigged one, and one of the game ``BASE``."""
    folder = tmp_path_factory.mktemp("finished")
    run(folder / "rigged.nc")
    run(folder / "base.nc", pymg.Game(**BASE), replicas=1)
    return {file.stem: file.read_bytes() for file in folder.glob("*.nc")}


def test_plain_xarray_reads_what_was_returned(path):
    runs = run(path)
    xr.testing.assert_identical(xr.load_dataset(path), runs)
    xr.testing.assert_identical(pymg.load(path), runs)
    assert (runs.pymg_format, runs.format_version, runs.seed.dtype) == ("sweep", 1, np.int64)


def test_repeating_a_finished_sweep_computes_and_writes_nothing(path):
    first = run(path)
    before = path.stat()
    played(path.parent)
    xr.testing.assert_identical(run(path), first)
    assert played(path.parent) == []
    assert (path.stat().st_ino, path.stat().st_mtime_ns) == (before.st_ino, before.st_mtime_ns)


def test_more_values_and_replicas_compute_only_what_is_new(path):
    old = run(path)
    played(path.parent)
    more = {"over": {"alpha": [0.5, 0.75, 1, 2]}, "replicas": 4}
    runs = run(path, **more)
    xr.testing.assert_identical(runs, unbroken(**more))
    xr.testing.assert_identical(pymg.load(path), runs)
    new = sorted({*runs.seed.values.flat} - {*old.seed.values.flat})
    assert sorted(seed for *_, seed in played(path.parent)) == new
    assert len(new) == 7


@pytest.mark.slow
def test_a_smaller_or_shifted_grid_drops_nothing(path):
    first = run(path, over={"alpha": [2, 1], "bias": [1]})
    other = {"over": {"bias": [1, 0.5], "alpha": [3, 1]}, "replicas": 1}
    xr.testing.assert_identical(run(path, **other), unbroken(**other))
    stored = pymg.load(path).transpose("alpha", "bias", "replica")
    xr.testing.assert_equal(stored.sel(alpha=[2, 1], bias=[1]), first)
    assert int((stored.status == "done").sum()) == 9
    assert (stored.c.isnull() == (stored.status == "pending")).all()

    played(path.parent)
    whole = {"over": {"alpha": [1, 2, 3], "bias": [0.5, 1]}}
    xr.testing.assert_identical(run(path, **whole), unbroken(**whole))
    assert len(played(path.parent)) == 9


@pytest.mark.parametrize("seed", [None, 0, 2**63 - 1, 2**130 + 1])
@pytest.mark.slow
def test_without_a_seed_the_files_is_used(path, seed):
    first = run(path, seed=seed, replicas=1)
    used = int(pymg.load(path).attrs["seed"])
    assert used == int(first.attrs["seed"]) and seed in (None, used)
    xr.testing.assert_identical(run(path, seed=None), unbroken(seed=used))


BASE = {"alpha": 1, "impact": pymg.Power(2), "noise": pymg.AdditiveNoise(1)}


@pytest.mark.parametrize(
    ("game", "options", "message"),
    [
        ({}, {"seed": 8}, "seed is 7 in the file and 8 here"),
        ({}, {"agents": 35}, "agents is 33 in the file and 35 here"),
        ({}, {"warmup": 9, "steps": 9}, "warmup is 10 .* 9 here; steps is 20"),
        ({}, {"bias": 1}, "bias is 0.0001 in the file and 1.0 here"),
        ({}, {"field": 0.1}, "field is not set in the file and 0.1 here"),
        ({}, {"field": np.arange(33)}, r"field is not set in the file and shape \(33,\)"),
        ({}, {"record": "chi"}, "record is not set in the file and chi here"),
        ({}, {"over": {"alpha": [1], "gamma": [2]}}, "it varies alpha, not alpha, gamma"),
        ({"impact": pymg.Power(3)}, {}, "impact.gamma is 2.0 in the file and 3.0 here"),
        ({"impact": pymg.Linear()}, {}, r": impact is power in the file and linear here\. "),
        ({"noise": None}, {}, r": noise is additive in the file and not set here\. "),
        ({"noise": pymg.AdditiveNoise(2)}, {}, "noise.temperature is 1.0"),
        ({"external_bid": np.ones(30)}, {}, r"external_bid is 0.0 in the file and \[1.0, "),
        ({"learning": "online"}, {}, "learning is batch"),
    ],
)
def test_other_settings_are_refused_by_name(path, finished, game, options, message):
    path.write_bytes(before := finished["base"])
    with pytest.raises(ValueError, match=message):
        run(path, pymg.Game(**BASE | game), **options)
    assert path.read_bytes() == before


def test_another_custom_function_is_refused(path, finished):
    path.write_bytes(finished["rigged"])
    with pytest.raises(ValueError, match=r"impact\.digest is"):
        run(path, pymg.Game(1, pymg.Custom(np.tanh)))


def test_other_streams_are_refused_but_another_release_is_recorded(path, monkeypatch):
    run(path, replicas=1)
    monkeypatch.setattr(settings, "__version__", "99.0")
    software = run(path).attrs["software"].split("; ")
    assert [text.split(",")[0] for text in software] == [f"pymg {pymg.__version__}", "pymg 99.0"]
    monkeypatch.setattr(simulation, "STREAM_VERSION", simulation.STREAM_VERSION + 1)
    with pytest.raises(ValueError, match="stream_version is"):
        run(path)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path, _: path.write_bytes(path.read_bytes()[:-100]), "truncated"),
        (lambda path, _: path.write_bytes(b""), "truncated"),
        (lambda path, _: path.write_text("notes"), "not a pymg sweep"),
        (lambda path, runs: runs.drop_attrs().to_netcdf(path), "not a pymg sweep"),
        (lambda path, runs: netcdf.write(runs, path, "sweep", 2), "newer than version 1"),
        (lambda path, runs: netcdf.write(runs.drop_attrs(), path, "sweep", 1), "damaged"),
    ],
)
def test_an_unreadable_file_is_refused_and_kept(path, finished, spoil, message):
    path.write_bytes(finished["rigged"])
    spoil(path, unbroken())
    before = path.read_bytes()
    with pytest.raises(ValueError, match=message):
        pymg.load(path)
    with pytest.raises(ValueError, match=message):
        run(path, replicas=4)
    assert path.read_bytes() == before and played(path.parent) == []


@pytest.mark.parametrize("edit", [study.summarize, lambda runs: runs.assign(mine=runs.c**2)])
def test_an_edited_file_loads_but_is_not_saved_over(path, edit):
    edited = edit(unbroken())
    edited.to_netcdf(path)
    xr.testing.assert_identical(pymg.load(path), edited)
    with pytest.raises(ValueError, match="has been edited"):
        run(path, replicas=4)


def test_only_its_own_stray_drafts_are_removed(tmp_path):
    names = [".a[1].nc.0123abcd.tmp", ".a1.nc.0123abcd.tmp", ".a[1].nc.notes.tmp"]
    for name in names:
        (tmp_path / name).touch()
    run(tmp_path / "a[1].nc")
    assert [(tmp_path / name).exists() for name in names] == [False, True, True]


def test_csv_holds_every_digit(path):
    runs = run(path, over={"alpha": [1 / 3, 2], "agents": [33, 40]})
    study.to_csv(runs, path.with_suffix(".csv"))
    with path.with_suffix(".csv").open() as stream:
        table = list(csv.DictReader(stream))
    assert list(table[0])[:4] == ["alpha", "agents", "replica", "c"]
    assert len(table) == 12
    for row in table:
        one = runs.sel(
            alpha=float(row["alpha"]), agents=int(row["agents"]), replica=int(row["replica"])
        )
        assert (int(row["seed"]), float(row["sigma"])) == (int(one.seed), float(one.sigma))
        assert int(float(row["seed"])) == int(one.seed)
        assert (row["status"], row["format_version"]) == ("done", "1")


def test_a_file_of_format_1_still_resumes(path, monkeypatch):
    path.write_bytes(STORED.read_bytes())
    stored = pymg.load(path)
    monkeypatch.setattr(simulation, "STREAM_VERSION", int(stored.stream_version))
    game = pymg.Game(1, pymg.Power(2), noise=pymg.AdditiveNoise(0.5))
    options = {"over": {"alpha": [0.5, 2], "bias": [1e-4, 1]}, "replicas": 3, "workers": 1, **SMALL}
    runs = pymg.sweep(game, output=path, **options)
    assert (stored.status == "done").all()
    xr.testing.assert_equal(runs[[*stored]].sel(replica=[0, 1]), stored)
    # The stored runs lack the later observables, and count neither for nor against them.
    assert runs.settled.isnull().all(("alpha", "bias")).values.tolist() == [True, True, False]
    xr.testing.assert_equal(runs.volatility, runs.sigma)
    summary = pymg.add_theory(pymg.summarize(runs))
    assert (summary.runs == 3).all() and (summary.unsettled_runs <= 1).all()
    assert (summary.c_persistent == runs.c_persistent.sel(replica=2)).all()
    xr.testing.assert_identical(pymg.sweep(game, output=path, **options), runs)
    fresh = pymg.sweep(game, seed=1, **options)
    xr.testing.assert_equal(runs.seed, fresh.seed)
    xr.testing.assert_equal(runs.sel(replica=2), fresh.sel(replica=2))


def test_a_table_of_format_1_is_still_what_is_written(tmp_path):
    study.to_csv(pymg.load(STORED), tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text() == STORED.with_suffix(".csv").read_text()


def test_a_float32_grid_keeps_its_type_its_values_and_its_released_runs(path):
    path.write_bytes(STORED.with_name("sweep-float32-v1.nc").read_bytes())
    stored, options = pymg.load(path), {"game": pymg.Game(1), "seed": 1, "replicas": 1}
    runs = run(path, over={"alpha": np.float32([0.4, 0.7, 0.9])}, **options)
    fresh = run(None, over={"alpha": list(np.float32([0.4]))}, **options)
    for dataset in (runs, pymg.load(path), fresh):
        one = dataset.sel(alpha=0.4)
        assert (one.seed, one.sigma) == (stored.seed[0], stored.sigma[0])
    assert pymg.add_theory(fresh).c_theory == pymg.solve(pymg.Game(float(np.float32(0.4)))).c
    # The double 0.4 is another point, and the file then needs doubles to tell them apart.
    run(path, over={"alpha": [0.4]}, **options)
    assert pymg.load(path).alpha.values.tolist() == [0.4, *runs.alpha.values.tolist()]


def test_a_released_file_with_an_impacts_bias_left_blank_resumes(path):
    def game(bias):
        return pymg.Game(1, pymg.Formula("bias * A", bias=bias))

    runs = run(path, game(2), over={"bias": [1]}, replicas=1)
    runs.assign_attrs(game=runs.game.replace('"bias": 2.0', '"bias": null')).to_netcdf(path)
    assert '"bias": null' in pymg.load(path).game
    xr.testing.assert_identical(run(path, game(2), over={"bias": [1]}, replicas=1), runs)
    with pytest.raises(ValueError, match="runs of another game"):
        run(path, game(3), over={"bias": [1]})


def test_a_file_resumes_under_either_name_of_a_parameter(path):
    game = pymg.Game(1, pymg.Power(1))
    first = run(path, game, over={"gamma": [2]})
    more = run(path, game, over={"impact.gamma": [2, 3]})
    assert more.seed[0].values.tolist() == first.seed[0].values.tolist()
    assert pymg.load(path).swept == "impact.gamma"


def test_every_kind_of_file_loads(tmp_path):
    game = pymg.Game(1)
    results = {
        "simulation": pymg.simulate(game, **SMALL),
        "state": pymg.solve(game),
        "evolution": pymg.evolve(game, steps=4, samples=4000),
    }
    for kind, result in results.items():
        result.save(tmp_path / f"{kind}.nc")
        loaded = pymg.load(tmp_path / f"{kind}.nc")
        assert (loaded.pymg_format, loaded.volatility) == (kind, result.volatility)


def test_released_runs_with_ties_are_kept_and_marked(path):
    path.write_bytes(STORED.with_name("sweep-ties-v1.nc").read_bytes())
    stored, size = pymg.load(path), {"agents": 65, "warmup": 10, "steps": 20, "workers": 1}
    with pytest.warns(pymg.ValidityWarning, match="let rounding settle ties.*1 of 4 runs"):
        runs = pymg.sweep(pymg.Game(0.5), over={"bias": [0, 1e-4]}, replicas=2, output=path, **size)
    assert runs.c.sel(replica=[0]).equals(stored.c)
    assert runs.notes.str.contains("rounding").values.tolist() == [[True, False], [False, False]]


def test_a_file_whose_values_were_overwritten_equals_a_fresh_one(tmp_path):
    runs, images = unbroken(), FileImages()
    later = runs.assign(c=runs.c + 1, settled=~runs.settled, notes=runs.notes + "α" * 300)
    for dataset in (runs, later, later.assign(settled=later.settled + 0.5), runs):
        (tmp_path / "a.nc").write_bytes(images.of(dataset))
        xr.testing.assert_identical(pymg.load(tmp_path / "a.nc"), dataset)
