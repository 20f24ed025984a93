"""The manual's examples run, and it covers every setting, warning and public name."""

import re
import shutil
from pathlib import Path

import pytest

import bayes_lfa as lfa
from bayes_lfa.assessment.sections import Settings
from bayes_lfa.assessment.settings import _subsections

ROOT = Path(__file__).parents[1]


def read(path):
    return (ROOT / path).read_text(encoding="utf-8")


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", read(page), flags=re.M | re.S)


PAGES = [
    p
    for p in ["README.md", *sorted(f"docs/{p.name}" for p in ROOT.glob("docs/*.md"))]
    if examples(p)
]


@pytest.mark.parametrize("page", PAGES)
def test_examples_run(page, tmp_path, monkeypatch):

    shutil.copytree(ROOT / "models", tmp_path / "models")
    monkeypatch.chdir(tmp_path)
    namespace = {"lfa": lfa}
    for block in examples(page):
        exec(compile(block, page, "exec"), namespace)
    assert len(namespace) > 2


def keys(section):
    yield from section.model_fields
    for inner in _subsections(section).values():
        yield from keys(inner)


def test_every_setting_is_documented():
    page = read("docs/model-toml.md")
    assert [key for key in keys(Settings) if not re.search(rf"[`\[.]{key}[`\]]", page)] == []


def test_every_warning_is_documented():
    source = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("bayes_lfa/**/*.py"))
    codes = set(re.findall(r'(?:Finding|_noting)\(\s*(?:table,\s*)?"(\w+)"', source))
    manual = "".join(map(read, ROOT.glob("docs/*.md")))
    assert len(codes) > 30
    assert sorted(code for code in codes if f"`{code}`" not in manual) == []


def test_every_public_name_is_documented():
    page = read("docs/api.md")
    names = [*lfa.__all__, *lfa.plots.__all__, *lfa.classical.__all__]
    assert [name for name in names if not re.search(rf"`{name}[`(]", page)] == []


def test_links_between_pages_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("models/**/*.md")]:
        links = re.findall(r"\]\((?!http|#)([^)#]+)", read(page))
        assert [link for link in links if not (page.parent / link).exists()] == [], page
