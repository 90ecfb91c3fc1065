"""The JSON Schemas of what loadcube reads and writes. ``make schemas`` saves them in ``schemas/``."""

import json
import sys
from pathlib import Path

from loadcube.jobs.record import RunRecord
from loadcube.jobs.registry import JOBS, settings_class
from loadcube.nightly.plan import PlanSettings
from loadcube.nightly.record import NightRecord
from loadcube.store.layout import Catalogue


def schemas() -> dict[str, str]:
    """Each schema's text, by file name."""
    models = {job: settings_class(job) for job in JOBS}
    models |= {"plan": PlanSettings, "run": RunRecord, "night": NightRecord, "cube": Catalogue}
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return {
        f"{name}.schema.json": json.dumps(dialect | model.model_json_schema(), indent=1) + "\n"
        for name, model in models.items()
    }


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir(exist_ok=True)
    for file_name, text in schemas().items():
        Path(sys.argv[1], file_name).write_text(text, encoding="utf-8")
