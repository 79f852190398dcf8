"""Pages of the site that come from elsewhere: the README, and the command line's help."""

import io
import re
from contextlib import redirect_stdout, suppress
from pathlib import Path

import typer
from mkdocs.structure.files import File

from msindex.cli.commands import app

ROOT = Path(__file__).parent.parent
PUBLISHED = "benchmarks/baselines/published.py"
COMMANDS = "<!-- The help of each command goes here. -->"


def _help(*command):
    with redirect_stdout(io.StringIO()) as text, suppress(SystemExit):
        app([*command, "--help"], prog_name="msindex", terminal_width=100)
    return f"```text\n{text.getvalue()}```\n"


def on_files(files, config):
    readme = re.sub(r"\]\(docs/", "](", (ROOT / "README.md").read_text(encoding="utf-8"))
    readme = readme.replace("](LICENSE)", "](LICENSE.txt)")
    files.append(File.generated(config, "index.md", content=readme))
    changes = re.sub(r"\]\(docs/", "](", (ROOT / "CHANGELOG.md").read_text(encoding="utf-8"))
    files.append(File.generated(config, "CHANGELOG.md", content=changes))
    files.append(File.generated(config, "LICENSE.txt", abs_src_path=str(ROOT / "LICENSE")))
    files.append(File.generated(config, "published.txt", abs_src_path=str(ROOT / PUBLISHED)))
    return files


def on_page_markdown(markdown, **_):
    if COMMANDS not in markdown:
        return markdown.replace(f"](../{PUBLISHED})", "](published.txt)")
    names = typer.main.get_command(app).commands
    sections = [_help(), *(f"## {name}\n\n{_help(name)}" for name in names)]
    return markdown.replace(COMMANDS, "\n".join(sections))
