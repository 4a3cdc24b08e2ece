"""Build each notebook's student copy and its solutions from one source in tools/notebooks/.

    python tools/build_notebooks.py

A source is a script in Jupytext's percent format, which runs as it is. It marks its answers so:

- The lines from `# BEGIN SOLUTION` to `# END SOLUTION` become `...` in the student's copy.
- So does the right side of an assignment that ends in `# SOLUTION`.
- A cell with the tag `solution` is left out of that copy.

A cell with the tag `check` tests the exercise in the cell before it. The import from `checking`
is replaced by that file's text, so that a notebook needs no file beside it.
"""

import re
from pathlib import Path

import jupytext
import nbformat

ROOT = Path(__file__).parent.parent
SOURCES = ROOT / "tools/notebooks"
NAMES = ("lesson", "course_1_one_learner", "course_2_two_learners", "course_3_deep_learners")
KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}

BLOCK = re.compile(r"^( *)# BEGIN SOLUTION\n(.*?)\n *# END SOLUTION$", re.MULTILINE | re.DOTALL)
ASSIGNMENT = re.compile(r"^(.*? = )(.*)  # SOLUTION$", re.MULTILINE)


def hide_answers(code):
    return ASSIGNMENT.sub(r"\1...", BLOCK.sub(r"\1...  # your code", code))


def show_answers(code):
    return ASSIGNMENT.sub(r"\1\2", BLOCK.sub(r"\2", code))


def build(name, solved):
    """Return the solutions, or the student's copy. A cell has the same id in both."""
    cells = []
    for number, cell in enumerate(jupytext.read(SOURCES / f"{name}.py", fmt="py:percent").cells):
        tags = cell.metadata.get("tags", [])
        if cell.source.startswith("from checking import"):
            cell.source = (SOURCES / "checking.py").read_text(encoding="utf-8").strip()
        cell.source = show_answers(cell.source) if solved else hide_answers(cell.source)
        cell.id = f"cell-{number}"
        cell.metadata = {"tags": tags} if tags else {}
        if solved or "solution" not in tags:
            cells.append(cell)
    return nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": KERNEL})


def files():
    """Yield the path and the text of every notebook."""
    for name in NAMES:
        for folder, solved in (("examples", False), ("examples/solutions", True)):
            yield ROOT / folder / f"{name}.ipynb", nbformat.writes(build(name, solved)) + "\n"


if __name__ == "__main__":
    for path, text in files():
        path.parent.mkdir(exist_ok=True)
        path.write_text(text, encoding="utf-8")
