"""The manual's commands and examples, run as a reader would."""

import re
import shlex
import shutil
import tomllib
from contextlib import redirect_stdout
from pathlib import Path

import pandas as pd
import pytest
import typer

import loadcube
from loadcube.cli.main import app, execute
from loadcube.cluster import Compute
from loadcube.jobs import runner
from loadcube.simulate import simulate
from loadcube.store import Store

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page):
    """Each fenced block's language and text, and the file name that the sentence before it gives."""
    fence = r"(?:`([\w.]+)`:\n\n)?^```(\w+)\n(.*?)^```"
    for name, language, text in re.findall(fence, (ROOT / page).read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE):
        yield language, text.replace("\\\n", " "), name


def follow(page, client):
    """Do what the page says, in the current folder. A job file with no name runs on `store`, into out/JOB."""
    with client.as_current():
        for language, text, name in blocks(page):
            if language == "toml":
                Path(name or "example.toml").write_text(text)
                if not name:
                    settings = tomllib.loads(text)
                    out = f"out/{settings['job']}{'-reused' * ('reuse' in settings)}"
                    assert execute(["run", "example.toml", "--store", "store", "--out", out]) == 0, text
            elif language == "python":
                exec(text, {"loadcube": loadcube})
            elif language == "sh":
                for line in text.splitlines():
                    shell(shlex.split(line, comments=True))


def shell(words):
    if words[:2] == ["mkdir", "-p"]:
        Path(words[2]).mkdir(exist_ok=True)
    elif words[-2:-1] == [">"]:
        with open(words[-1], "w") as file, redirect_stdout(file):
            shell(words[:-2])
    elif words:
        assert (words[0], execute(words[1:])) == ("loadcube", 0), words


@pytest.fixture(scope="module")
def towns(tmp_path_factory, client):
    """Simulated stores with the dates and attribute names that the examples use."""

    def build(**options):
        path = tmp_path_factory.mktemp("docs") / "store"
        simulate(path, compute=Compute(client), **options)
        return path

    made = {
        "homes": build(customers=80, days=365, start="2013-01-01", metered=0.8, appliance_homes=0),
        "feeders": build(customers=40, days=730, start="2018-01-01", appliance_homes=0),
        "appliances": build(customers=40, days=9, start="2018-01-13", appliance_homes=40),
    }
    ids = Store(made["homes"]).cube().attributes.index
    kinds = pd.DataFrame({"Acorn_grouped": (["Adversity", "Comfortable", "Affluent"] * 27)[:80]}, index=ids)
    Store(made["homes"]).write("Attach", lambda tx: tx.cube("customers").attach(kinds))
    return made


@pytest.mark.parametrize(
    "pages",
    ["store", "operations", "api", "simulate", "jobs/peak", "jobs/synth", "jobs/buddy exports", "jobs/bounds",
     "jobs/forecast", "jobs/estimator", "jobs/flex", "jobs/quality"],
)  # fmt: skip
def test_a_pages_examples_run(pages, towns, client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(towns[{"jobs/bounds": "feeders", "jobs/flex": "appliances"}.get(pages, "homes")], "store")
    times = pd.date_range("2018-01-20", periods=48, freq="30min", tz="UTC")
    pd.DataFrame({"time": times, "kw": 500.0}).to_csv("total.csv", index=False)
    for page in pages.split():
        assert list(blocks(f"docs/{page}.md"))
        follow(f"docs/{page}.md", client)


def test_the_tutorial_gives_its_figures(data, client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("london").symlink_to(data / "london")
    follow("docs/tutorial.md", client)
    stated = re.findall(r"^\| `(\w+_kw)` \| (\d+) \|", (ROOT / "docs/tutorial.md").read_text("utf-8"), re.MULTILINE)
    found = pd.read_csv("out/peak/developments.csv").iloc[0]
    assert len(stated) == 4
    assert [found[column] for column, _ in stated] == pytest.approx([int(value) for _, value in stated], abs=1)


def test_the_example_of_a_new_job_works(towns, run, tmp_path, monkeypatch):
    ((_, source, _),) = blocks("docs/architecture.md")
    module = {}
    exec(source, module)
    monkeypatch.setattr(runner, "run_function", lambda name: module["run"])
    run({"job": "quality"}, towns["homes"], tmp_path / "out")
    expected = 2 * loadcube.open(towns["homes"]).consumption.max("time").to_series().dropna()
    assert pd.read_csv(tmp_path / "out/highest.csv", index_col=0).peak_kw.to_dict() == pytest.approx(expected.to_dict())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_flags_exist(page):
    text = page.read_text(encoding="utf-8")
    for path, _, anchor in (link.partition("#") for link in re.findall(r"\]\((?!https?:)([^)]+)\)", text)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
    commands = typer.main.get_command(app).commands
    for name, rest in re.findall(r"(?:^|[`(/])loadcube ([a-z]+)\b([^`#\n]*)(?:`|#|$)", text, re.MULTILINE):
        if flags := set(re.findall(r"(?<= )--[a-z-]+", rest)):
            assert flags <= {flag for parameter in commands[name].params for flag in parameter.opts}, (name, rest)
    for module in re.findall(r"python -m (benchmarks\.[\w.]+)", text):
        assert (ROOT / f"{module.replace('.', '/')}.py").exists(), module
