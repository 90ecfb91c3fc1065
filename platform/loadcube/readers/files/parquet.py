"""Opening Parquet files, with damage turned into a message."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import pyarrow as pa
import pyarrow.parquet as pq

from loadcube.readers import limits
from loadcube.readers.files.sources import Source


def is_parquet(source: Source) -> bool:
    return source.sheet is None and source.head(4) == b"PAR1"


@contextmanager
def open_parquet(source: Source, as_dictionary: Sequence[str] = ()) -> Iterator[pq.ParquetFile]:
    """The file, whose columns in ``as_dictionary`` come as distinct values and codes."""
    try:
        with source.open() as stored:
            readable = stored if source.plain else io.BytesIO(source.read_whole())
            file = pq.ParquetFile(readable, read_dictionary=list(as_dictionary), buffer_size=1 << 20, pre_buffer=False)
            if len(file.schema_arrow) > limits.COLUMNS:
                raise source.fault(f"has over {limits.COLUMNS:,} columns, which is the limit.")
            yield file
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError) as error:
        raise source.fault(f"is not a sound Parquet table ({error}). Copy or export it again.") from None
