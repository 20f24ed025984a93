"""The worked models, from an installed copy or a checkout."""

import shutil
from pathlib import Path

from bayes_lfa.core.errors import require_choice
from bayes_lfa.core.paths import destination
from bayes_lfa.data.folder import OutputFolder
from bayes_lfa.data.formats.model_files import MODEL, START

_PACKAGE = Path(__file__).resolve().parents[1]


def examples() -> dict[str, Path]:
    installed = _PACKAGE / "_examples"
    folder = installed if installed.is_dir() else _PACKAGE.parent / "models"
    return {model.parent.name: model.parent for model in sorted(folder.glob("*/model.toml"))}


def copy_example(name: str, target: Path) -> Path:
    """Copy a worked model into a folder, and return its model.toml. No file is replaced."""
    require_choice("The example", name, examples())
    files = [x for x in sorted(examples()[name].iterdir()) if x.is_file() and x.name[0] != "."]
    output = OutputFolder(destination(target), START, [file.name for file in files], "refuse")
    with output.writing() as aside:
        for file in files:
            shutil.copyfile(file, aside / file.name)
    return target / MODEL
