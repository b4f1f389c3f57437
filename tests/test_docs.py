"""Every example, and every Python block of the manual, runs as a user would run it."""

import re
import runpy
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import pytest
from nbclient import NotebookClient

from polgraph.cli import output, parse_command

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


COMMANDS = [
    line
    for page in PAGES
    for line in re.findall(
        r"(?:^|/)(polgraph .*)", "".join(blocks(page, "sh")).replace("\\\n", " "), re.MULTILINE
    )
]


def name(path):
    return path.name


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=name)
def test_python_blocks(page):
    runpy.run_path(str(_script("\n".join(blocks(page, "python")))), run_name="__main__")


@pytest.mark.parametrize("line", COMMANDS)
def test_command(line):
    """Those on shipped scenes run, made small. Those on a user's files or cluster must at least parse."""
    arguments = shlex.split(line, comments=True)[1:]
    call = parse_command(arguments)
    scene, options = call.args[0] if call.args else "adeogun-2018", call.keywords
    if not (ROOT / "scenes" / f"{scene}.toml").exists() or "scheduler" in options:
        return
    smaller = {key: 2 for key in ("runs", "workers") if key in options}
    if scene == "office" and arguments[0] != "scenes":
        coarse = ["model.tile_size=2.5", "model.rays=500"] if len(call.args) == 1 else ["band.points=3"]
        smaller |= {"set": [*options.get("set", []), *coarse]} | (
            {"spacing": 1} if "spacing" in options else {}
        )
    with output.warnings_and_progress():
        call(**smaller)
    assert all(Path(options[key]).exists() for key in ("out", "report") if key in options)


@pytest.mark.parametrize("example", sorted((ROOT / "examples").glob("*.py")), ids=name)
def test_example(example, tmp_path):
    runpy.run_path(str(example), run_name="__main__")
    assert any(tmp_path.iterdir())


def test_notebook(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(ROOT / "examples" / "first_channel.ipynb", as_version=4)
    NotebookClient(notebook, timeout=200, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def _script(source):
    path = Path("snippets.py").resolve()
    path.write_text(source, encoding="utf-8")
    return path
