"""What `rostopic echo` and `ros2 topic echo` print: YAML documents with `---` between them.

Only the parser's events are used, so no tag builds an object and no alias is expanded.
"""

import re
from collections.abc import Iterator

from data_lake.readers.formats.records.table import Record, records_table
from data_lake.readers.formats.text.file import TextFile
from data_lake.readers.table import (
    Remarks,
    Table,
    require_depth_within_limit,
    require_fields_within_limit,
)

_LINES_A_MESSAGE = 100  # of odometry, for the limit on a file's length
_VALUE = r"""[^\s,:=\[(]++(?: [a-z]+)?|".*"|'.*'|\[(?:[^\s,\]]++(?:, ?|(?=\])))*+\]|\{\}"""
_LINE = re.compile(rf"---| *+(?:-(?: ++|$))*+(?:\w++:(?: ++(?:{_VALUE}))?|(?<=- )(?:{_VALUE}))? *+")
_FIELD = re.compile(r" *+\w++:(?: |$)", re.MULTILINE)
_CHATTER = re.compile(r"WARNING:|A message was lost|\s+total count|\^C|```|\[|\S*\$ ")
_SPECIAL = {".nan": "nan", ".inf": "inf", "-.inf": "-inf", "~": ""}


def is_echo(file: TextFile) -> bool:
    start = file.start()
    lines = [line for line in start.split("\n") if line.strip() and not _CHATTER.match(line)]
    fitting = sum(bool(_LINE.fullmatch(line)) for line in lines)
    fields = sum(bool(_FIELD.match(line)) for line in lines)
    return "---" in map(str.rstrip, lines) and fields > 1 and fitting >= 0.9 * len(lines) - 1


def echo_table(file: TextFile, remarks: Remarks) -> Table:
    file.require_rows(_LINES_A_MESSAGE)

    def records() -> Iterator[tuple[int, Record]]:
        for line, text in _documents(file):
            record = _parse(text)
            if record is None:
                remarks.warnings.append(
                    "Some messages are cut short or are not YAML, and were counted as dropouts."
                )
            yield line, record or {}

    remarks.notes.append("Format: messages as `topic echo` prints them.")
    return records_table(records, remarks)


def _documents(file: TextFile) -> Iterator[tuple[int, str | None]]:
    """The first line and the text of each message, or None for one that breaks off."""
    first, held = 1, list[str]()
    for line, text in enumerate(file.lines(), start=1):
        chatter = _CHATTER.match(text)
        if text.rstrip() == "---" or (chatter and text.rstrip().endswith("---")):
            if held:
                yield first, "".join(held)
            first, held = line + 1, []
        elif text.strip() and not chatter and not text.startswith("#"):
            held.append(text)
            require_fields_within_limit(len(held) // _LINES_A_MESSAGE)
    if held:
        yield first, "".join(held) if held[-1].endswith("\n") else None


def _parse(text: str | None) -> Record | None:
    import yaml  # most captures are not YAML

    if text is None:
        return None
    record: Record = {}
    path: list[str | int | None] = []  # an index in a list, a key, or None while one is awaited
    try:
        for event in yaml.parse(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader)):
            if isinstance(event, yaml.CollectionStartEvent):
                path.append(0 if isinstance(event, yaml.SequenceStartEvent) else None)
                require_depth_within_limit(len(path))
                continue
            if isinstance(event, yaml.CollectionEndEvent):
                if path.pop() == 0:
                    record[".".join(map(str, path))] = "[]"
            elif not (path and isinstance(event, yaml.NodeEvent)):
                continue
            elif path[-1] is None:
                path[-1] = getattr(event, "value", "")
                continue
            elif not any("covariance" in str(step) for step in path):
                value = getattr(event, "value", "")
                record[".".join(map(str, path))] = _SPECIAL.get(value.lower(), value)
            if path:
                path[-1] = path[-1] + 1 if isinstance(path[-1], int) else None
    except yaml.YAMLError:
        return None
    return record
