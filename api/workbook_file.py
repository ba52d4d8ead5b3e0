"""The schedule as an Excel workbook, which a person can edit and `evaluate` reads back."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from openpyxl import Workbook
from openpyxl.styles import Alignment, Font, PatternFill

from .charts.canvas import xml_safe
from .design_files import design_tables
from .writing import FORMAT_VERSION

if TYPE_CHECKING:
    from .result import Result

# Excel takes 1900 for a leap year, and has no dates before it.
_FIRST_EXCEL_DATE = datetime(1900, 3, 1)
_NARROWEST, _WIDEST = 18, 50


def write_workbook(result: "Result", path: Path) -> None:
    book, rows, horizon = Workbook(), result._all_rows, result._lowered.dataset.horizon
    book.remove(book.active)
    book.properties.creator, book.properties.title = "msched", xml_safe(result._title)

    dates = [[_as_excel_date(row[key]) for key in ("start", "end")] for row in rows]
    has_times = any(moment.hour or moment.minute for moment in map(horizon.moment, horizon.period_edges))
    table = [[row["task"], row["asset"], *pair] for row, pair in zip(rows, dates, strict=True)]
    date_format = "yyyy-mm-dd hh:mm" if has_times else "yyyy-mm-dd"
    sheet = _add_sheet(book, "Schedule", ["task", "asset", "start", "end"], table, date_format)
    sheet.auto_filter.ref = sheet.dimensions

    facts = {"format_version": FORMAT_VERSION, "study": result._title}
    facts |= {key: getattr(result, key) for key in ("status", "objective", "bound", "gap")}
    facts |= {"currency": result._lowered.dataset.currency, "timezone": str(horizon.zone) if horizon.zone else None}
    _add_sheet(book, "Summary", ["key", "value"], list(facts.items()), "General")
    _add_sheet(book, "Costs", ["cost", "amount"], list(result.costs.items()), "#,##0.00")
    for title, (header, cells) in design_tables(result._plan()).items():
        _add_sheet(book, title, header, cells, "General")
    if not rows and "Upgrades" in book.sheetnames:
        book.move_sheet("Upgrades", -book.sheetnames.index("Upgrades"))
    book.save(path)


def _as_excel_date(moment: datetime | None) -> datetime | str | None:
    """On the planner's clock. What Excel cannot tell apart, such as the hour repeated in autumn, is ISO text."""
    if moment is None:
        return None
    plain = moment.replace(tzinfo=None)
    is_repeated = moment.replace(fold=0).utcoffset() != moment.replace(fold=1).utcoffset()
    return moment.isoformat() if is_repeated or plain < _FIRST_EXCEL_DATE else plain


def _add_sheet(book: Any, name: str, header: list[str], rows: Sequence[Sequence[object]], number_format: str) -> Any:
    sheet = book.create_sheet(name)
    for row, values in enumerate([header, *rows], 1):
        for column, value in enumerate(values, 1):
            cell = sheet.cell(row, column, xml_safe(value) if isinstance(value, str) else value)
            if isinstance(value, str):
                # The type keeps "=A1" text now, and the other two keep it so after an edit.
                cell.data_type, cell.number_format, cell.quotePrefix = "s", "@", True
            else:
                cell.number_format = number_format
            cell.alignment = Alignment(horizontal="left")
    for heading, cells in zip(sheet[1], sheet.columns, strict=True):
        heading.font, heading.fill = Font(bold=True), PatternFill("solid", fgColor="DDE7F2")
        longest = max(len(cell.value) for cell in cells if isinstance(cell.value, str))
        sheet.column_dimensions[heading.column_letter].width = min(_WIDEST, max(_NARROWEST, longest + 2))
    sheet.freeze_panes, sheet.print_title_rows = "A2", "1:1"
    return sheet
