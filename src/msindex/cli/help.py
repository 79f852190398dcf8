"""Help that lists a command's options in groups."""

from typing import Any

from typer.core import TyperCommand

from msindex.cli.options import READING, RUNNING
from msindex.query.records import RECORDS

_LAST_GROUPS = {
    title: at for at, title in enumerate([*(one.__doc__ for one in RECORDS), RUNNING, READING], 1)
}


class GroupedHelp(TyperCommand):
    """Typer groups options only when Rich draws the help, which takes longer to load."""

    def format_options(self, context: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {}
        for option in self.get_params(context):
            usual = "Arguments" if option.param_type_name == "argument" else "Options"
            if record := option.get_help_record(context):
                groups.setdefault(getattr(option, "rich_help_panel", None) or usual, []).append(
                    record
                )
        for title in sorted(groups, key=lambda title: _LAST_GROUPS.get(title, 0)):
            with formatter.section(title):
                formatter.write_dl(groups[title])
