"""Reading a job file into settings."""

import os
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

from loadcube.core.errors import InputError
from loadcube.core.files import Location, filesystem, resolve
from loadcube.core.settings import validate
from loadcube.jobs.kit.settings import Anchors, JobSettings
from loadcube.jobs.registry import JOBS, settings_class
from loadcube.readers.text import read_text
from loadcube.store import Snapshot


def read_toml(path: Location) -> dict[str, Any]:
    text = read_text(str(path))
    try:
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except tomllib.TOMLDecodeError as error:
        hint = 'Text and dates in a list go in straight double quotes, as in job = "peak".'
        if "\\" in text:
            hint += " Write a Windows path with forward slashes, or in single quotes."
        raise InputError(f"{path} is not valid TOML: {error}. {hint}", path) from None


@dataclass(frozen=True)
class JobFile:
    """A job's settings as the user wrote them, and the folders in which to look for the files they name."""

    values: dict[str, Any]
    origin: str
    folders: tuple[str, ...]

    @classmethod
    def load(cls, job: Location | Mapping[str, Any], fallback: Location = ".") -> "JobFile":
        """From a TOML file or a mapping. Named files are sought beside the job file, then in ``fallback``."""
        if isinstance(job, Mapping):
            return cls(dict(job), "The job's settings", (resolve(fallback),))
        return cls(read_toml(job), str(job), (os.path.dirname(resolve(job)), resolve(fallback)))

    def locate(self, name: str) -> str:
        paths = [resolve(name, folder) for folder in self.folders]
        return next((path for path in paths if filesystem(path).exists(path)), paths[0])

    def _model(self) -> type[JobSettings]:
        name = self.values.get("job")
        if not isinstance(name, str):
            raise InputError(f'{self.origin}: `job` is required, as in job = "peak". Jobs: {", ".join(JOBS)}.')
        try:
            return settings_class(name)
        except InputError as error:
            raise InputError(f"{self.origin}: {error}") from None

    def check(self) -> None:
        """Refuse faulty settings, without a store."""
        validate(self._model(), self.values, self.origin, Anchors(date.today, date.today))

    def settings(self, snapshot: Snapshot | None, refit: Callable[[date], date] = lambda today: today) -> JobSettings:
        """Checked settings, with relative periods turned into dates. ``refit`` gives the last refit date."""
        model = self._model()

        def today() -> date:
            if snapshot is None:
                raise InputError(f"{self.origin}: a relative period counts from a store's last reading. Give --store.")
            cubes = snapshot.catalogue.cubes
            cube = str(self.values.get("cube", model.model_fields["cube"].default))
            if not (cube in cubes and cubes[cube].channels):  # such as feeder monitors with no metered customers
                cube = next((other for other in sorted(cubes) if cubes[other].channels), cube)
            return snapshot.cube(cube).last_full_day() + timedelta(days=1)

        return validate(model, self.values, self.origin, Anchors(today, lambda: refit(today())))
