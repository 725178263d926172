"""Keeps the tables of docs/papers.md current. Each lies between two comments that name its experiment."""

from pathlib import Path


def write_results(page: Path, experiment: str, results: str) -> None:
    """Replace what lies between the experiment's comments, or add it at the end if they are not there."""
    opening, closing = f"<!-- {experiment} -->\n", f"<!-- end of {experiment} -->\n"
    before, _, rest = (page.read_text("utf-8") if page.exists() else "").partition(opening)
    _, _, after = rest.partition(closing)
    page.write_text(f"{before}{opening}{results}\n{closing}{after}", "utf-8")
