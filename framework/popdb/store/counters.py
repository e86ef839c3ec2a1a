"""The last id and version given out, apart from the rows, so that deleting frees no number."""

from collections.abc import Collection

from popdb.store.connections import Connection


class Counters:
    """Read and saved once in a transaction, since a statement takes milliseconds."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        stored = connection.execute("SELECT kind, name, last FROM counters").fetchall()
        self._last: dict[tuple[str, str], int] = {(kind, name): last for kind, name, last in stored}
        self._changed: dict[tuple[str, str], int] = {}

    def names(self, kinds: Collection[str]) -> set[str]:
        return {name for kind, name in self._last if kind in kinds}

    def last(self, kind: str, name: str = "") -> int:
        """0 if none was given out."""
        return self._last.get((kind, name), 0)

    def next(self, kind: str, name: str = "") -> int:
        return self.advance(kind, name, self.last(kind, name) + 1)

    def advance(self, kind: str, name: str, to: int) -> int:
        self._last[kind, name] = self._changed[kind, name] = to
        return to

    def save(self) -> None:
        if self._changed:
            kinds, names = map(list, zip(*self._changed, strict=True))
            self._connection.execute(
                "INSERT OR REPLACE INTO counters SELECT unnest(?), unnest(?), unnest(?)",
                [kinds, names, list(self._changed.values())],
            )
