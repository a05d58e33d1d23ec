"""What differs when a table's rows are judged in order of time."""

from dataclasses import replace

import numpy as np

from aca_service.notices import notice
from aca_service.tables.counters import rate_name
from aca_service.tables.table import Table
from aca_service.words import quote_some


def for_watching(table: Table, *, has_timezone: bool = True) -> Table:
    """With the rates of the rising columns that were set aside, and a word on a clock change."""
    counters = [aside.name for aside in table.set_aside if aside.reason == "counter"]
    rates = {rate_name(name): name for name in counters if rate_name(name) in table.spare}
    notices = [each for each in table.notices if each.fields.get("reason") != "counter"]
    if rates:
        message = (
            f"Columns that only rise are judged by their rise per second: {quote_some([*rates])}. "
            "The `variables` option judges a column as it is."
        )
        notices.append(notice("rates_modelled", message, columns=[*rates.values()]))
        table = replace(
            table,
            variables=[*table.variables, *rates],
            values=np.column_stack([table.values, *(table.spare[name] for name in rates)]),
            spare={name: values for name, values in table.spare.items() if name not in rates},
        )
    if len(table.offsets) > 1 and not has_timezone:
        message = (
            f"The times have different offsets from UTC, {quote_some(table.offsets)}, but days "
            "follow UTC, so a change of the clock looks like a fault each day. Set `timezone` to "
            "the zone's name, such as Europe/Paris."
        )
        notices.append(notice("clock_changes", message, offsets=table.offsets))
    return replace(table, notices=notices)
