"""Results and records, as pandas frames."""

import json
import os
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, Literal

from ._program import Error, File, Program

if TYPE_CHECKING:
    from pandas import DataFrame

Table = Literal[
    "grants", "reports", "slots", "prices", "events", "airtime", "agent"]

# These hold users' text, so a link named 007 or NA must not become a number.
_TEXT_COLUMNS = ("link", "rate", "promise", "subject", "event")
# hilctl puts an apostrophe before what a spreadsheet would run as a formula.
_DEFUSED = r"^'(?=[ \t\r\n]*[=+\-@])"
_NO_SNR_DB = -300
_PROMISE_COLUMNS = ["limit", "achieved", "state", "unit", "at_least", "price"]


class Result(Mapping[str, Any]):
    """What a command prints with --json. docs/commands.md has its fields."""

    def __init__(self, fields: Mapping[str, Any]) -> None:
        self._fields = dict(fields)

    def __getitem__(self, name: str) -> Any:
        return self._fields[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def __len__(self) -> int:
        return len(self._fields)

    def __repr__(self) -> str:
        plain = ", ".join(f"{name}={value!r}" for name, value in self.items()
                          if not isinstance(value, (list, dict)))
        return f"Result({plain}, ...)"

    @property
    def links(self) -> "DataFrame":
        """A row for each link of a run, by its name."""
        return self.frame("links")

    @property
    def promises(self) -> "DataFrame":
        """A row for each promise of a run, by its name."""
        frame = self.frame("promises")
        return frame if len(frame) else frame.reindex(columns=_PROMISE_COLUMNS)

    @property
    def policies(self) -> "DataFrame":
        """A row for each policy of a comparison, and for the optimum."""
        optimum = [self["optimum"]] if self.get("optimum") else []
        return _frame(optimum + self._rows("policies"))

    def frame(self, name: str) -> "DataFrame":
        """Any list of the result, such as "radios" or "nodes"."""
        return _frame(self._rows(name))

    def _rows(self, name: str) -> list[dict[str, Any]]:
        # A replay with another policy holds that policy's run.
        fields = self.get("what_if", self)
        rows = fields.get(name)
        if not isinstance(rows, list):
            lists = [key for key in fields if isinstance(fields[key], list)]
            raise KeyError(f"this result has no list {name!r}: "
                           f"choose from {', '.join(lists)}")
        return [row if isinstance(row, dict) else {name: row} for row in rows]


def _frame(rows: list[dict[str, Any]]) -> "DataFrame":
    import pandas  # only here, since it takes an agent long to load

    frame = pandas.json_normalize(rows)
    for key in ("name", "policy"):
        if key in frame:
            return frame.set_index(key)
    return frame


def read_result(path: File) -> Result:
    """Read a file that a command wrote with --json."""
    with open(path, encoding="utf-8") as file:
        try:
            return Result(json.load(file))
        except ValueError as error:
            raise Error(f"{path} is no result of --json: "
                        "for a record, use read_record") from error


def read_record(path: File, table: Table = "grants") -> "DataFrame":
    """Read one table of a record. What was not measured is NaN."""
    import pandas

    program = Program(["export", f"--table={table}", "--", os.fspath(path)])
    try:
        frame = pandas.read_csv(
            program.output, dtype=dict.fromkeys(_TEXT_COLUMNS, str),
            keep_default_na=False, na_values=[""])
    except (pandas.errors.EmptyDataError, pandas.errors.ParserError):
        program.check()  # it knows better what went wrong
        raise
    except BaseException:
        program.close()
        raise
    program.check()
    for column in frame.columns.intersection(list(_TEXT_COLUMNS)):
        frame[column] = frame[column].str.replace(_DEFUSED, "", regex=True)
    if "snr_db" in frame:
        frame["snr_db"] = frame["snr_db"].mask(frame["snr_db"] == _NO_SNR_DB)
    return frame
