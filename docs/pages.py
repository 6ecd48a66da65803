"""Generated tables in the manual. Each stands between `<!-- NAME -->` and `<!-- end -->`."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

DOCS = Path(__file__).parent


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))


def with_block(page: str, name: str, text: str) -> str:
    page, count = re.subn(rf"(?s)(<!-- {name} -->\n).*?(?=<!-- end -->)", lambda m: f"{m[1]}\n{text}\n", page)
    if count != 1:
        raise ValueError(f"the page has {count} places for {name}")
    return page


def fill(path: str, name: str, text: str) -> None:
    (DOCS / path).write_text(with_block((DOCS / path).read_text("utf-8"), name, text), "utf-8")
