"""The years in which a scenario can change a component."""

from popdb import History, MissingDataError, Span, spans


def require_in_forecast(history: History, years: Span) -> None:
    """Refuse years that all lie outside the forecast. A backtest skips such a start."""
    forecast = f"{history.component} is forecast for {spans(range(history.start, history.end + 1))}"
    if years.first > history.end:
        raise MissingDataError(
            f"{years} is after the run's end; {forecast}. Choose among those years, or give "
            f"--end {years.first} or later."
        )
    if years.last is not None and years.last < history.start:
        raise MissingDataError(
            f"{years} is past; {forecast}. Choose among those years, or give a --start of "
            f"{years.first} or earlier."
        )
