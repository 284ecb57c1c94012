"""Print pip constraints that hold each of the users' dependencies to its lower bound."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = [names for extra, names in project["optional-dependencies"].items() if extra != "dev"]
# The oldest matplotlib calls names that later releases of its own parser deprecate.
print("pyparsing<3.3")
for requirements in (project["dependencies"], *extras):
    for requirement in requirements:
        name, bound = requirement.split(">=")
        print(f"{name.partition('[')[0]}=={bound}")
