import json
import re
import subprocess
import sys
import tomllib
from datetime import date
from pathlib import Path

import pytest

from loadcube.cli import demo
from loadcube.cli.schemas import schemas
from loadcube.jobs.kit.settings import Anchors
from loadcube.jobs.registry import JOBS, settings_class
from loadcube.nightly.plan import Plan

ROOT = Path(__file__).parents[2]
ANCHORS = Anchors(date.today, date.today)


def test_help_imports_no_heavy_library():
    line = [sys.executable, "-X", "importtime", "-m", "loadcube", "--help"]
    result = subprocess.run(line, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert ("nightly" in result.stdout, "typer" in imported) == (True, True)
    assert not imported & {"dask", "distributed", "numpy", "pandas"}


def test_the_saved_schemas_match_the_code():
    saved = {path.name: json.loads(path.read_text(encoding="utf-8")) for path in (ROOT / "schemas").iterdir()}
    assert saved == {name: json.loads(text) for name, text in schemas().items()}, "run `make schemas`"


@pytest.mark.parametrize("job", JOBS)
def test_a_new_job_file_explains_every_setting(cli, job):
    text, model = cli("new", job).out, settings_class(job)
    assert tomllib.loads(text) == {"job": job}
    uncommented = tomllib.loads(re.sub(r"^#(?=\S)", "", text, flags=re.MULTILINE))
    assert uncommented.keys() == {field.alias or name for name, field in model.model_fields.items()}
    assert all(setting.get("description") for setting in model.model_json_schema()["properties"].values())


@pytest.mark.parametrize("path", sorted((ROOT / "jobs").glob("*.toml")), ids=lambda path: path.name)
def test_the_shipped_job_files_are_valid(path):
    values = tomllib.loads(path.read_text(encoding="utf-8"))
    if "job" in values:
        assert settings_class(values["job"]).model_validate(values, context=ANCHORS).job == values["job"]
    else:
        assert all(Path(job).is_file() for job in Plan.load(path).jobs.values())


def test_missing_things_are_named(cli, tmp_path):
    (tmp_path / "job.toml").write_text('job = "peek"')
    (tmp_path / "peak.toml").write_text('job = "peak"')
    for arguments, message in [
        (["run", tmp_path / "absent.toml"], "absent.toml"),
        (["run", tmp_path / "job.toml"], "Did you mean 'peak'"),
        (["run", tmp_path / "peak.toml"], "Name it with --store"),
        (["run", tmp_path / "peak.toml", "--store", tmp_path / "absent"], "There is no store"),
    ]:
        result = cli(*arguments, "--out", tmp_path / "out")
        assert (result.status, message in result.err) == (2, True), result.err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["job.toml", "peak.toml"]


@pytest.mark.filterwarnings("error")
def test_the_demo_runs_every_job_and_ends_with_its_index(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(demo, "_TOWN", {"customers": 320, "days": 120, "metered": 0.7})
    result = cli("demo", tmp_path / "demo")
    assert result.status == 0, result.out
    index = Path(result.out.splitlines()[-1])
    links = re.findall(r'href="(latest/[^"]+/report.html)"', index.read_text(encoding="utf-8"))
    assert [link.split("/")[1] for link in links] == list(JOBS)
    assert all("simulated network" in (index.parent / link).read_text(encoding="utf-8") for link in links)
    assert "holds other files" in cli("demo", tmp_path).err
