"""From a file of any format to its one table. The content decides the format, never the file's name."""

import re

from swarm.errors import InputError
from swarm.io.body import NoTableError
from swarm.io.delimited import split_text
from swarm.io.documents import find_json_tables
from swarm.io.grid import Frame
from swarm.io.layout import find_table
from swarm.io.options import ReadOptions, listed, option, quoted
from swarm.io.sources import decode, unzip
from swarm.io.time_columns import find_time_columns
from swarm.io.value_columns import holds_numbers
from swarm.io.workbooks import ZIP_SIGNATURE, is_workbook, read_sheets

_JSON = re.compile(r'\s*(\{\s*["}]|\{\s*\'|\[\s*([-\[\]{"]|null|NaN|[0-9.eE+-]+\s*[,\]]))')
_CODE_FENCE = re.compile(r"^```[a-z]*$", re.MULTILINE)
_COMMENT = re.compile(r"^[ \t]*(//|#).*", re.MULTILINE)
_DWARFS = 10  # A table this many times as long as the next is the data, and the rest are notes.


def read_frame(content: bytes, options: ReadOptions) -> Frame:
    if content.startswith(ZIP_SIGNATURE) and not is_workbook(content):
        content = unzip(content, options.sheet)
    if is_workbook(content):
        return _read_workbook(content, options.sheet)
    text, notices = decode(content, options.encoding)
    if text.lstrip().startswith("```"):
        text = _CODE_FENCE.sub("", text)
    if _JSON.match(uncommented := _COMMENT.sub("", text)):
        frame = _choose_table(find_json_tables(uncommented), options.sheet)
    else:
        frame = find_table(split_text(text, options.decimal))
    frame.notices.extend(notices)
    return frame


def _read_workbook(content: bytes, wanted: str | None) -> Frame:
    tables, problems = {}, {}
    for name, grid in read_sheets(content, wanted).items():
        try:
            tables[name] = find_table(grid)
        except NoTableError as error:
            problems[name] = f"sheet {quoted(name)}: {error}"
    if wanted in problems or not tables:
        raise InputError("; ".join(problems.values()) or "the workbook has no visible sheet")
    return _choose_table(tables, wanted)


def _choose_table(tables: dict[str, Frame], wanted: str | None) -> Frame:
    if wanted is not None:
        if wanted not in tables:
            raise InputError(
                f"there is no {option('sheet')} {wanted!r}. The file has {listed(list(tables))}."
            )
        return tables[wanted]
    numeric = [name for name, frame in tables.items() if any(map(holds_numbers, frame.columns))]
    rivals = sorted(numeric or tables, key=lambda name: -len(tables[name]))
    dated = [name for name in rivals if len(tables[name]) > 1 and find_time_columns(tables[name].columns)]
    best, *others = rivals
    if others and dated != [best] and len(tables[best]) < _DWARFS * len(tables[others[0]]):
        raise InputError(f"the file has several tables: {listed(rivals)}. Choose one with {option('sheet')}.")
    if others:
        tables[best].notices.append(f"Read {quoted(best)} and not {listed(others)}; see {option('sheet')}.")
    return tables[best]
