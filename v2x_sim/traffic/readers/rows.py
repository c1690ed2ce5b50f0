"""A table's rows, read in chunks so that memory holds only the columns in use."""

import re
from collections.abc import Iterator
from typing import TextIO

import pandas as pd

from v2x_sim.errors import InputError
from v2x_sim.traffic.readers import samples
from v2x_sim.traffic.readers.layout import LABELS, Layout, split_line
from v2x_sim.traffic.readers.source import Source

CHUNK_ROWS = 100_000
LONGEST_LINE = 1_000_000  # characters
_SPARE_COLUMNS = 4  # room for separators at the end of a row


class _WholeLines:
    """A text stream without a last line that was cut short, whose last number may lack digits."""

    def __init__(self, source: Source, stream: TextIO, layout: Layout, notes: list[str]) -> None:
        self._source = source
        self._stream = stream
        self._layout = layout
        self._notes = notes

    def __iter__(self) -> Iterator[str]:
        """pandas asks for this, and then calls `read`."""
        return iter(self._stream)

    def read(self, size: int) -> str:
        text = self._stream.read(size)
        rest = self._stream.readline(LONGEST_LINE)
        if len(rest) == LONGEST_LINE:
            raise InputError(
                f"{self._source.path}: a line is over {LONGEST_LINE:,} characters long"
            )
        text += rest
        if "\0" in text:  # pandas would end the cell there, without a word
            raise InputError(f"{self._source.path}: is damaged: its text holds zero bytes")
        whole, newline, last = text.rpartition("\n")
        separator = self._layout.separator
        cells = len(split_line(last, " ")) if separator == " " else last.count(separator) + 1
        if last.strip() and (self._source.cut_off or cells < len(self._layout.headers)):
            self._notes.append("left out the last line, which is incomplete")
            return whole + newline
        return text


def chunks(
    source: Source, layout: Layout, decimal: str, notes: list[str]
) -> Iterator[pd.DataFrame]:
    """Yield the rows, indexed by line number, without any repeats of the header."""
    path = source.path
    width = len(layout.headers)
    id_column = layout.fields["id"]
    line = layout.skipped_lines + 1
    too_wide = f"has more cells than the {width} columns; is a decimal comma unquoted?"
    try:
        with source.text() as stream:
            for _ in range(layout.skipped_lines):
                stream.readline()
            for chunk in pd.read_csv(
                _WholeLines(source, stream, layout, notes),
                sep=r"\s+" if layout.separator == " " else layout.separator,
                names=range(width + _SPARE_COLUMNS),
                dtype={layout.fields[field]: str for field in LABELS if field in layout.fields},
                decimal=decimal,
                keep_default_na=False,
                na_values=[""],
                skipinitialspace=True,
                skip_blank_lines=False,
                low_memory=False,
                chunksize=CHUNK_ROWS,
            ):
                if not isinstance(chunk.index, pd.RangeIndex):
                    raise InputError(f"{path}: line {line} {too_wide}")
                chunk.index = pd.RangeIndex(line, line + len(chunk))
                line += len(chunk)
                if line > samples.MOST_ROWS:
                    raise InputError(f"{path}: more than the limit of {samples.MOST_ROWS:,} rows")
                if (spilled := chunk.iloc[:, width:].notna().any(axis=1)).any():
                    raise InputError(f"{path}: line {spilled.idxmax()} {too_wide}")
                yield chunk[chunk[id_column] != layout.headers[id_column]]
    except pd.errors.EmptyDataError:
        return
    except (pd.errors.ParserError, UnicodeError) as error:
        if found := re.search(r"fields in line (\d+)", str(error)):
            line = int(found[1]) + layout.skipped_lines
            raise InputError(f"{path}: line {line} {too_wide}") from None
        raise InputError(f"{path}: not a readable table: {str(error).strip()}") from None
    if source.cut_off:
        notes.append(f"the file is cut off: read it up to line {line - 1}")
