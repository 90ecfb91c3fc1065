"""Bad rows: their lines and reasons, the file that lists them, and the share past which a file is refused."""

import csv
import io
import posixpath
from collections import Counter

from loadcube.core.files import filesystem, is_s3, resolve, safe_name
from loadcube.readers.batch import Plan
from loadcube.readers.pipeline.scan import Scanned
from loadcube.readers.pipeline.settle import Settled

DEFAULT_SHARE = 0.05


class RejectLog:
    """``listed`` holds the plan's number, the line and the reason, in file order."""

    def __init__(self, plans: list[Plan], scans: list[Scanned], settled: list[Settled]) -> None:
        self._plans = plans
        self.rows: Counter[int] = Counter()
        self._lost: Counter[int] = Counter()
        self._readings: Counter[int] = Counter()
        lines, first_lines, listed = Counter[int](), [], {}
        for scan in scans:
            first_lines.append(plans[scan.plan].first_line + lines[scan.plan])
            lines[scan.plan] += scan.lines
            self.rows[scan.plan] += scan.rejects.rows
            self._lost[scan.plan] += scan.rejects.readings
            self._readings[scan.plan] += scan.readings + scan.rejects.readings
            listed.update({(scan.plan, first_lines[-1] + line): reason for line, reason in scan.rejects.listed})
        for part in settled:
            for number, count in part.rejected_rows.items():
                self.rows[scans[number].plan] += count
                self._lost[scans[number].plan] += part.rejected_readings[number]
            for number, line, reason in part.rejects:
                key = (scans[number].plan, first_lines[number] + line)
                self.rows[key[0]] -= key in listed  # a row of several meters is met once for each
                listed.setdefault(key, reason)
        self.listed = [(*key, reason) for key, reason in sorted(listed.items())]

    def examples(self, plan: int | None = None) -> list[str]:
        """The first few, each with its line."""
        several = len(self._plans) > 1 and plan is None
        chosen = [entry for entry in self.listed if plan in (None, entry[0])][:3]
        return [
            f"{self._plans[n].source.name + ', ' if several else ''}line {line}: {reason}" for n, line, reason in chosen
        ]

    def save(self, folder: str) -> str:
        """Write the list as CSV, named after the first file at fault, and return its path."""
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(["file", "line", "reason"])
        writer.writerows((_inert(self._plans[n].source.name), line, _inert(reason)) for n, line, reason in self.listed)
        folder = resolve(folder)
        path = posixpath.join(folder, safe_name(self._plans[self.listed[0][0]].source.stem) + ".rejects.csv")
        if not is_s3(folder):
            filesystem(folder).makedirs(folder, exist_ok=True)
        filesystem(path).pipe_file(path, text.getvalue().encode("utf-8", "replace"))
        return path

    def refuse_if_too_many(self, saved: str | None) -> None:
        """Unless the user sets the share, one bad row is borne however small the file."""
        for number, plan in enumerate(self._plans):
            chosen, rows = plan.options.max_rejected, self.rows[number]
            share = self._lost[number] / max(self._readings[number], 1)
            if rows and (
                share == 1
                or (share > (DEFAULT_SHARE if chosen is None else chosen) and (rows > 1 or chosen is not None))
            ):
                raise plan.source.fault(
                    f"is refused: {rows:,} bad {'row holds' if rows == 1 else 'rows hold'} {share:.1%} of its readings "
                    f"({'; '.join(self.examples(number))}). {f'All are listed in {saved}. ' if saved else ''}"
                    "Correct them or the reading options, or allow a larger share with --max-rejected."
                )


def _inert(cell: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    return "'" + cell if cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell
