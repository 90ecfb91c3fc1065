"""The one test in a real browser."""

import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from loadcube.report import Report

ATTACK = "</svg><img src=x onerror=\"document.title='hacked'\"> $\\alpha$"
PROBE = """<script>
document.body.style.width = "390px";
const column = () => [...document.querySelectorAll("tbody tr")].slice(0, 3).map(row => row.cells[1].textContent);
const head = document.querySelectorAll("th")[1];
head.click();
const ascending = column();
head.click();
addEventListener("load", () => { document.body.textContent = JSON.stringify({
  title: document.title, ascending, descending: column(), rows: document.querySelectorAll("tbody tr").length,
  width: document.body.scrollWidth, fetched: performance.getEntriesByType("resource").length,
  labels: [...document.querySelectorAll("svg text")].map(text => text.textContent),
})});
</script>"""


def test_a_page_sorts_fits_a_phone_fetches_nothing_and_keeps_text_as_text(tmp_path):
    browser = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if browser is None:
        pytest.skip("Chromium is not installed")
    report = Report("Feeders", ATTACK, warnings=[f"`{ATTACK}`"])
    section = report.section(ATTACK)
    section.table(pd.DataFrame({ATTACK: ATTACK, "peak_kw": [np.nan, 1200, 9.5, 10, *range(20, 1000)]}), ATTACK)
    with section.chart(ATTACK, x=ATTACK, y="Demand (kW)") as ax:
        ax.plot(np.arange(10_000), label="$5 and $6")
    page = tmp_path / "report.html"
    page.write_text(report.html().replace("</body>", PROBE + "</body>"), encoding="utf-8")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-sync"
    flags += " --disable-component-update --no-proxy-server" + (" --no-sandbox" if os.geteuid() == 0 else "")
    offline, profile = "--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={tmp_path / 'profile'}"
    command = [browser, *flags.split(), offline, profile, "--dump-dom", page.as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    seen = json.loads(html.unescape(re.search(r"<body[^>]*>(.*)</body>", dom, re.DOTALL)[1]))
    assert {ATTACK, "$5 and $6", "Demand (kW)"} <= set(seen.pop("labels"))
    assert seen == {
        "title": "Feeders",
        "ascending": ["9.50", "10.0", "20.0"],
        "descending": ["1,200", "215", "214"],
        "rows": 200,
        "width": 390,
        "fetched": 0,
    }
