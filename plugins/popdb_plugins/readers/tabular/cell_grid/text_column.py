"""A column of text, held as codes so that each distinct text is read once."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import pyarrow as pa

Index = NDArray[Any]
"""Positions, or a mask."""


@dataclass(frozen=True, eq=False)
class Column:
    codes: Index
    texts: "pa.Array"
    """Not all need be in use, nor distinct."""

    @classmethod
    def of(cls, texts: "Sequence[str] | pa.ChunkedArray") -> Self:
        """From cells, without the spaces and the spreadsheet's ="..." around them."""
        import pyarrow as pa
        import pyarrow.compute as pc

        whole = texts if isinstance(texts, pa.ChunkedArray) else pa.chunked_array([texts], "string")
        coded = whole.combine_chunks().dictionary_encode()
        trimmed = pc.utf8_trim(coded.dictionary, " \t\n\xa0\u202f\u2009\u200b")
        if pc.any(pc.starts_with(trimmed, '="')).as_py():
            trimmed = pc.replace_substring_regex(trimmed, '^="(.*)"$', r"\1")
        return cls(coded.indices.to_numpy(), trimmed)

    @classmethod
    def constant(cls, text: str, length: int) -> Self:
        return cls(np.zeros(length, dtype=np.int32), _one_text(text))

    @classmethod
    def join(cls, parts: Sequence["Column"]) -> Self:
        import pyarrow as pa

        offsets = np.cumsum([0, *(len(part.texts) for part in parts)]).tolist()
        codes = [part.codes + offset for part, offset in zip(parts, offsets, strict=False)]
        return cls(np.concatenate(codes), pa.concat_arrays([part.texts for part in parts]))

    def __len__(self) -> int:
        return len(self.codes)

    def at(self, row: int) -> str:
        return self.texts[int(self.codes[row])].as_py()

    def between(self, start: int, stop: int) -> list[str]:
        codes = self.codes[start:stop]
        if len(codes) < 10:
            return [self.texts[code].as_py() for code in codes.tolist()]
        return self.texts.take(codes).to_pylist()

    def take(self, rows: Index | slice) -> Self:
        return type(self)(self.codes[rows], self.texts)

    def equals(self, text: str) -> Index:
        import pyarrow.compute as pc

        return pc.equal(self.texts, text).to_numpy(zero_copy_only=False).take(self.codes)

    def matches(self, pattern: str) -> Index:
        import pyarrow.compute as pc

        found = pc.match_substring_regex(self.texts, pattern)
        return found.to_numpy(zero_copy_only=False).take(self.codes)

    @cached_property
    def filled(self) -> Index:
        import pyarrow.compute as pc

        return (pc.binary_length(self.texts).to_numpy() > 0).take(self.codes)

    @cached_property
    def used(self) -> Index:
        """The codes that occur."""
        if len(self.texts) == 1 and len(self):
            return np.zeros(1, dtype=np.int64)
        return np.flatnonzero(np.bincount(self.codes, minlength=1))

    @cached_property
    def distinct(self) -> list[str]:
        return list(dict.fromkeys(self._used_texts))

    @cached_property
    def _used_texts(self) -> list[str]:
        if len(self.used) == len(self.texts):
            return self.texts.to_pylist()
        return self.texts.take(self.used).to_pylist()

    def map(self, function: Callable[[str], Any], dtype: Any = None) -> Index:
        """The function's result for each row."""
        results = [function(text) for text in self._used_texts]
        position = np.zeros(len(self.texts), dtype=np.int32)
        position[self.used] = np.arange(len(results))
        return np.array(results, dtype=dtype).take(position.take(self.codes), axis=0)

    def relabel(self, function: Callable[[str], str]) -> Self:
        """With each text replaced, and one code for each distinct result."""
        new = Column.of([function(text) for text in self._used_texts])
        position = np.zeros(len(self.texts), dtype=np.int32)
        position[self.used] = new.codes
        return type(self)(position.take(self.codes), new.texts)

    def where(self, rows: Index, other: "Column") -> Self:
        """With the texts of `other` in the `rows` of a mask."""
        if not rows.any():
            return self
        own = np.arange(len(self))
        return self.join([self, other]).take(np.where(rows, own + len(self), own))

    def fill_down(self) -> Self:
        return self.take(np.maximum.accumulate(np.where(self.filled, np.arange(len(self)), 0)))

    def categorical(self) -> Any:
        import pandas as pd

        compact = self.relabel(str)
        return pd.Categorical.from_codes(compact.codes, compact.texts.to_pylist())


@lru_cache(maxsize=64)
def _one_text(text: str) -> "pa.Array":
    return Column.of([text]).texts


def distinct_rows(columns: Iterable[Column], length: int) -> tuple[Index, Index]:
    """The first of each set of rows with the same texts, and the number of each row's set."""
    import pandas as pd

    sets = np.zeros(length, dtype=np.int64)
    varying = [column.relabel(str) for column in columns if len(column.distinct) > 1]
    if not varying:
        return sets[:1], sets
    for column in varying:
        sets = pd.factorize(sets * len(column.texts) + column.codes)[0]
    # Sets are numbered as they come, so each begins where the highest number so far rises.
    return np.searchsorted(np.maximum.accumulate(sets), np.arange(sets.max() + 1)), sets


def combinations(columns: Iterable[Column], length: int) -> int:
    """How many different rows the columns make, whatever the case of their letters."""
    import pandas as pd

    key, possible = np.zeros(length, dtype=np.int64), 1
    for column in columns:
        compact = column.relabel(str.lower)
        key = key * len(compact.texts) + compact.codes
        possible *= len(compact.texts)
        if possible > 4 * length:
            # Renumbered, so that there are few enough keys to count each.
            key, seen = pd.factorize(key)
            possible = len(seen)
    return int(np.count_nonzero(np.bincount(key)))
