"""power-grid-model: an input dataset and a batch of updates in W and var, in its own JSON format."""

import json
from pathlib import Path

import numpy as np

from loadcube.exports.loads import LINE_OHM, VOLTAGE_KV, Loads

SOURCE_NODE, LOAD_NODE, SOURCE, LINE, FIRST_LOAD = 1, 2, 3, 4, 100
CONSTANT_POWER = 0


def names(count: int) -> list[int]:
    """The id of each `sym_load`."""
    return list(range(FIRST_LOAD, FIRST_LOAD + count))


def write(loads: Loads, folder: Path) -> None:
    """Write `input.json` and `update.json`, which has a scenario for each interval."""
    folder.mkdir(parents=True)
    ids = names(len(loads))
    watts, volt_amperes = (np.round(kilo.T.astype(np.float64) * 1e3, 3) for kilo in (loads.kw, loads.kvar))
    ends = {"from_node": SOURCE_NODE, "to_node": LOAD_NODE, "from_status": 1, "to_status": 1}
    network = {
        "node": [{"id": node, "u_rated": VOLTAGE_KV * 1e3} for node in (SOURCE_NODE, LOAD_NODE)],
        "source": [{"id": SOURCE, "node": SOURCE_NODE, "status": 1, "u_ref": 1.0}],
        "line": [{"id": LINE, **ends, "r1": LINE_OHM, "x1": LINE_OHM, "c1": 0.0, "tan1": 0.0}],
        "sym_load": [
            {
                "id": i,
                "node": LOAD_NODE,
                "status": 1,
                "type": CONSTANT_POWER,
                "p_specified": p,
                "q_specified": q,
            }
            for i, p, q in zip(ids, watts[0].tolist(), volt_amperes[0].tolist(), strict=True)
        ],
    }
    dataset = {"version": "1.0", "type": "input", "is_batch": False, "attributes": {}, "data": network}
    (folder / "input.json").write_text(json.dumps(dataset, indent=1) + "\n")

    attributes = {"sym_load": ["id", "p_specified", "q_specified"]}
    head = json.dumps({"version": "1.0", "type": "update", "is_batch": True, "attributes": attributes})
    with open(folder / "update.json", "w") as file:
        file.write(head.removesuffix("}") + ', "data": [\n')
        for step, (p, q) in enumerate(zip(watts, volt_amperes, strict=True)):
            scenario = {"sym_load": list(zip(ids, p.tolist(), q.tolist(), strict=True))}
            file.write((",\n" if step else "") + json.dumps(scenario, separators=(",", ":")))
        file.write("\n]}\n")
