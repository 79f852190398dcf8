"""Tables as text."""

from collections.abc import Mapping, Sequence


def aligned_lines(columns: Mapping[str, Sequence[str]]) -> list[str]:
    """The names, and then each row, with every column aligned on the right."""
    from rich.cells import cell_len

    padded = []
    for name, cells in columns.items():
        widths = [len(cell) if cell.isascii() else cell_len(cell) for cell in (name, *cells)]
        widest = max(widths)
        pairs = zip((name, *cells), widths, strict=True)
        padded.append([" " * (widest - width) + cell for cell, width in pairs])
    return ["  ".join(row) for row in zip(*padded, strict=True)]
