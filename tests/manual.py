"""Following a page of the manual as a reader would."""

import json
import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt

ROOT = Path(__file__).parent.parent
FENCE = re.compile(r"^```(\S+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
# A block that follows "… as `shops.csv`:" is a file that the reader is told to save.
FILE_NAME = re.compile(r"as `([\w.-]+)`:\n\n\Z")
DIRECTIVE = re.compile(r"^\.\. auto\w+:: (\S+)\n(?:   :members: (.+(?:\n      .+)*))?", re.MULTILINE)


def pages(root=ROOT):
    return ["README.md", *sorted(path.relative_to(root).as_posix() for path in root.glob("docs/**/*.md"))]


def notebooks(root=ROOT):
    return sorted(path.relative_to(root).as_posix() for path in root.glob("notebooks/*.ipynb"))


def text_of(page):
    """A file's text; of a notebook, its code as Markdown."""
    text = (ROOT / page).read_text(encoding="utf-8")
    if not str(page).endswith(".ipynb"):
        return text
    cells = (cell for cell in json.loads(text)["cells"] if cell["cell_type"] == "code")
    return "".join(f"```python\n{''.join(cell['source'])}\n```\n\n" for cell in cells)


def api_names(text):
    """The dotted names on an API page, each with the members that it lists."""
    return {name.removesuffix("()"): re.findall(r"\w+", members) for name, members in DIRECTIVE.findall(text)}


def steps(text):
    """What a reader would do, in order: save a file by name, or run the code or command at a line."""
    for block in FENCE.finditer(text):
        (language, content), before = block.groups(), text[: block.start()]
        line = before.count("\n") + 1
        if name := FILE_NAME.search(before):
            yield "file", name[1], content
        elif language == "python":
            yield "python", line, content
        elif language == "bash":
            for command in re.findall(r"^conicloc (.*)", content.replace("\\\n", " "), re.MULTILINE):
                yield "cli", line, shlex.split(command, comments=True)


def follow(page, cli):
    """Take the page's steps in the working folder."""
    plt.switch_backend("agg")
    namespace = {"__name__": "example"}
    try:
        for kind, place, content in steps(text_of(page)):
            if kind == "file":
                Path(place).write_text(content, encoding="utf-8")
            elif kind == "python":
                # The padding makes a traceback show the page's own lines.
                exec(compile("\n" * place + content, ROOT / page, "exec"), namespace)
            else:
                code, _, err = cli(*content)
                assert code == 0, f"{page}:{place}: conicloc {shlex.join(content)}\n{err}"
    finally:
        plt.close("all")
