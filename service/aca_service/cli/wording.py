"""The service's messages, which speak of requests, reworded for someone who typed a command."""

import re

from aca_service.cli.flags import FITTING, READING, spelled

_NAMES = "|".join([*FITTING, *READING, "name", "top"])
_SNAKE_NAMES = "|".join(name for name in [*FITTING, *READING] if "_" in name)
# The service's list of invalid fields: "depth: Input should be ... skip_rows: Input should be ..."
_INVALID_FIELD = re.compile(rf"(?:^|(?<=\. ))({_NAMES})(?:\.\S+)?: ")
# Quoted text is the user's own, and is matched only to be left alone.
_OPTION = re.compile(rf"""(?<!\w)(?:'[^']*'|"[^"]*")|`({_NAMES})`|\b({_SNAKE_NAMES})\b""")
_PHRASES = [
    (r"\b([Tt]he) body\b", r"\1 file"),
    (r"\bInput should\b", "it should"),
    (r"^regularization, unless", "--regularization, unless"),
    (r" GET /v1/models lists them\.", ""),
    (r", and with curl send it with .*", "."),
    (r"Send `Authorization: Bearer KEY`", "Set ACA_API_KEY to a valid one"),
    (r"send it as a bearer token", "set ACA_API_KEY to it"),
    (r"Use a score job for more", "Use --output for more"),
    (r"\bSend (?=fewer|CSV|the table|at least)", "Use "),
]


def reworded(message: str) -> str:
    message = _INVALID_FIELD.sub(r"`\1`: ", message)
    message = _OPTION.sub(
        lambda found: spelled(name) if (name := found[1] or found[2]) else found[0], message
    )
    for phrase, replacement in _PHRASES:
        message = re.sub(phrase, replacement, message)
    return message
