import numpy as np
import pandas as pd

from loadcube.core.digest import digest
from loadcube.core.files import safe_name
from loadcube.core.seeds import stream


def test_different_content_has_different_digests():
    frame = pd.DataFrame({"a": ["x", None], "t": pd.to_datetime(["2020-01-01", "2020-01-02"], utc=True)})
    parts = [
        ("ab", "c"), ("a", "bc"), 1, "1", None, np.zeros(2), np.zeros((2, 1)), np.zeros(0), {"a": 1},
        frame, frame.fillna("None"), frame.rename(columns={"a": "b"}), frame.set_index("t"),
    ]  # fmt: skip
    assert len({digest(part) for part in parts}) == len(parts)
    assert digest(frame, {"a": 1, "b": 2}) == digest(frame.copy(), {"b": 2, "a": 1})


def test_a_stream_depends_on_its_seed_and_names_alone():
    assert stream(1, "a", 2).random() == stream(1, "a", np.int64(2)).random()
    assert len({stream(*key).random() for key in [(1, "a", 2), (2, "a", 2), (1, "a2"), (1, 2, "a")]}) == 4


def test_safe_names_stay_in_their_folder_and_apart():
    texts = ["../../x", "VCR / DVD", "VCR_DVD", "vcr_dvd", "", "con", "é", "è", "x" * 300]
    names = [safe_name(text) for text in texts]
    assert len({name.lower() for name in names}) == len(texts)
    assert all(name.replace("_", "").replace("-", "").isalnum() and len(name) < 80 for name in names)
