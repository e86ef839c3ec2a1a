"""Print pip constraints that hold each direct dependency at the floor in pyproject.toml."""

import re
import sys
import tomllib
from pathlib import Path

REQUIREMENT = re.compile(r"([\w.-]+)(?:\[.*\])?>=([\d.]+)(?:,.*)?")

project = tomllib.loads(Path(sys.argv[1]).read_text("utf-8"))["project"]
for requirement in [*project["dependencies"], *project["optional-dependencies"]["dask"]]:
    found = REQUIREMENT.fullmatch(requirement)
    if not found:
        sys.exit(f"{sys.argv[1]}: {requirement} has no floor to test. Write it as name>=version.")
    print(f"{found[1]}=={found[2]}")
