"""The service's messages for someone who typed a command: flags, not options or headers."""

import re
from collections.abc import Mapping
from typing import Any

from aca_service.cli.flags import FITTING, READING, STREAMING, spelled

_OPTIONS = [*(FITTING | STREAMING | READING), "history", "name", "top"]
# An option's name stands in backticks, or bare where an underscore marks it as a name.
# Quoted text is the user's own, and is matched only to be left alone.
_OPTION_NAME = re.compile(
    rf"""(?<!\w)(?:'[^']*'|"[^"]*")|`({"|".join(_OPTIONS)})`"""
    rf"""|\b({"|".join(name for name in _OPTIONS if "_" in name)})\b"""
)

# By code, for the errors whose remedy is another one here. They are filled from the fields.
_SENTENCES = {
    "unauthenticated": "The API key is missing, unknown or revoked. "
    "Set ACA_API_KEY to a valid one. The first is in admin.key, in the server's data folder.",
    "model_not_found": "There is no model {ref!r}.",
    "damaged_file": "The file is not a readable {format} file. It may be cut short or damaged: "
    "save it again.",
    "too_many_precise_rows": "--precise takes at most {limit:,} rows with this model "
    "(ACA_MAX_PRECISE_ROWS). Use --output for more.",
}


def naming_flags(message: str) -> str:
    """The message with each option that it names spelled as its flag."""
    return _OPTION_NAME.sub(
        lambda found: spelled(name) if (name := found[1] or found[2]) else found[0], message
    )


def reworded(message: str, code: str | None, fields: Mapping[str, Any]) -> str:
    if code == "invalid_options":
        return " ".join(f"{_flag(each['option'])}: {each['problem']}." for each in fields["faults"])
    if code == "invalid_parameter" and "problem" in fields:
        message = f"{_flag(fields['parameter'])} {fields['problem']}"
    return _SENTENCES[code].format_map(fields) if code in _SENTENCES else naming_flags(message)


def _flag(option: str) -> str:
    name = option.partition(".")[0]
    return spelled(name) if name in _OPTIONS else option
