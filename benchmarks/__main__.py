"""``python -m benchmarks speed|accuracy [--quick]`` runs each module of that folder in its own process."""

import subprocess
import sys
from pathlib import Path

kind, *options = sys.argv[1:]
failed = []
for path in sorted(Path(__file__).parent.glob(f"{kind}/[!_]*.py")):
    print(f"\n## {kind}: {path.stem}", flush=True)
    if subprocess.run([sys.executable, "-m", f"benchmarks.{kind}.{path.stem}", *options], check=False).returncode:
        failed.append(path.stem)
sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
