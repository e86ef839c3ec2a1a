"""Each chart once: where the cell displays it, or else at the cell's end, as pyplot's are.

pyplot does not know these figures, and Jupyter draws a figure only once pyplot has been used.
"""

import base64
import io
from functools import cache, partial
from typing import TYPE_CHECKING, Any

from popdb.api.notebook.calls import Arguments
from popdb.api.notebook.kernel import display, kernel_shell

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PIXELS_PER_INCH = 90
_SHARPNESS = 2
_unseen: list["Figure"] = []


def present_chart(figure: "Figure", arguments: Arguments) -> None:
    # A partial, unlike a closure, leaves the figure fit to be pickled.
    vars(figure)["_repr_mimebundle_"] = partial(_image, figure)
    if arguments["output"] is None:
        _show_unseen_after_each_cell()
        _unseen.append(figure)


def _image(figure: "Figure", **_: object) -> tuple[dict[str, Any], dict[str, Any]]:
    if figure in _unseen:
        _unseen.remove(figure)
    shell = kernel_shell()
    if not shell or any(type(figure) in each for each in _image_formatters(shell)):
        # matplotlib's own display is on, in the format that the user chose.
        return {}, {}
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=_SHARPNESS * _PIXELS_PER_INCH)
    width = round(figure.get_figwidth() * _PIXELS_PER_INCH)
    encoded = base64.b64encode(image.getvalue()).decode()
    return {"image/png": encoded}, {"image/png": {"width": width}}


def _image_formatters(shell: Any) -> list[Any]:
    kinds = ("image/png", "image/svg+xml", "image/jpeg", "application/pdf")
    return [shell.display_formatter.formatters[kind] for kind in kinds]


@cache
def _show_unseen_after_each_cell() -> None:
    def show() -> None:
        while _unseen:
            display(_unseen.pop(0))

    kernel_shell().events.register("post_execute", show)
