"""Read the manual's pages, and follow a tutorial as its reader would."""

import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
PAGES = [*sorted(ROOT.glob("*.md")), ROOT / "examples" / "README.md", *sorted(DOCS.rglob("*.md"))]
_FENCE = r"(?ms:^```(\w*)\n(.*?)^```)"
_COMMAND = r"(?m:^    offerstack (.*))"
_NUMBER = r"\d[\d,]*(?:\.\d+)?"


def text_of(page):
    return page.read_text("utf-8")


def blocks(page, language):
    return [code for kind, code in re.findall(_FENCE, text_of(page)) if kind == language]


def commands(page):
    return [_words(line)[0] for line in re.findall(_COMMAND, text_of(page))]


def links(page):
    """The file and the anchor of each link that stays within the repository."""
    found = re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", _prose(page))
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in found]


def anchors(page):
    titles = re.findall(r"^#+ (.*)", _prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}


def _prose(page):
    return re.sub(_FENCE, "", text_of(page))


def _words(line):
    """A command's arguments, and the file that its output goes to."""
    words = shlex.split(line, comments=True)
    return (words[:-2], words[-1]) if words[-2:-1] == [">"] else (words, None)


def follow(text, run):
    """Save the files and run the commands of some text, in the current folder.

    A block after "`NAME`:" is that file, or the end of it. A block of `text` is some lines of the
    last command's output.
    """
    output = ""
    for step in re.finditer(rf"(?:(end of )?`(\S+)`:\n\n)?{_FENCE}|{_COMMAND}", text):
        is_added, name, kind, block, line = step.groups()
        if line:
            arguments, file = _words(line)
            as_on_a_terminal = ["--width", "100"] if arguments[0] == "sql" and not file else []
            code, out, err = run(*arguments, *as_on_a_terminal)
            assert code == 0, err
            output = out + err
            if file:
                Path(file).write_text(out, "utf-8")
        elif kind == "text":
            for shown in block.splitlines():
                assert _is_among(shown, output), f"{shown}\nis not in\n{output}"
        else:
            assert name, f"the page does not say where to save this:\n{block}"
            with Path(name).open("a" if is_added else "w", encoding="utf-8") as saved:
                saved.write(block)


def _is_among(shown, output):
    """Whether a line was printed. "..." is any text, and another solver may move a figure by 1%."""
    pieces = re.split(rf"({_NUMBER})", shown.strip())
    between = [re.escape(" ".join(re.split(r" +", each))) for each in pieces[::2]]
    pattern = f"({_NUMBER})".join(between).replace(r"\ \.\.\.", ".*?").replace(r"\ ", " +")
    expected = pytest.approx(list(map(_value, pieces[1::2])), rel=0.01, abs=0.011)
    matches = re.finditer(f"{pattern} *$", output, re.MULTILINE)
    return any(list(map(_value, match.groups())) == expected for match in matches)


def _value(number):
    return float(number.replace(",", ""))
