"""A link to a report. The page itself would add megabytes to the notebook."""

from pathlib import Path
from urllib.parse import quote

from popdb.api.notebook.calls import Arguments
from popdb.api.notebook.kernel import display
from popdb.api.notebook.markup import block, line, tag


def present_report(path: Path, arguments: Arguments) -> None:
    file, here = path.resolve(), Path.cwd().resolve()
    name: object = file
    # Jupyter serves only the files below its own folder.
    if file.is_relative_to(here):
        relative = file.relative_to(here).as_posix()
        name = tag("a", relative, href=quote(relative), target="_blank")
    advice = ". Open it in a browser; within JupyterLab, its charts need Trust HTML."
    html = block(line("The report is in ", name, advice))
    display({"text/html": html, "text/plain": f"The report is in {file}."}, raw=True)
