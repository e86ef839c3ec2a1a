"""How a rule fails: with a PluginError that says what to change."""

from popdb.errors import PluginError


def require(holds: object, otherwise: str) -> None:
    if not holds:
        raise PluginError(otherwise)


def require_same(difference: str | None, advice: str) -> None:
    require(difference is None, f"{difference}. {advice}")


def require_restored(subject: object, form: object, again: object) -> None:
    """`again` is what was read from the stored `form` of `subject`."""
    require(
        again == subject,
        f"Stored as {form}, it comes back as {again!r}, not {subject!r}. Give its options "
        "types that text can express, and validators that leave a valid value unchanged.",
    )
