"""Turning a received body into a table. Child processes import this, so it stays light."""

import io
from collections.abc import Sequence
from pathlib import Path

from python_multipart import create_form_parser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import Field, File

from aca_service.tables import ReadOptions, Table, TableError, TableLimits, read_table

_MAX_FIELDS = 100
_MAX_FIELD_BYTES = 65_536
_READ_BYTES = 256 * 1024


def read_source(
    source: bytes | Path,
    options: ReadOptions,
    limits: TableLimits,
    expected: Sequence[str] | None,
    usual_id: str | None,
) -> Table:
    body = source if isinstance(source, bytes) else source.read_bytes()
    return read_table(body, options=options, limits=limits, expected=expected, usual_id=usual_id)


def unwrap_form(source: bytes | Path, content_type: str, target: Path) -> list[tuple[str, str]]:
    """Copy a multipart body's one file to `target`, and return its other fields."""
    fields: list[tuple[str, str]] = []
    files: list[File] = []

    def keep_field(field: Field) -> None:
        name, value = field.field_name or b"", field.value or b""
        if len(fields) == _MAX_FIELDS or len(value) > _MAX_FIELD_BYTES:
            raise TableError("The form's fields are too many or too long. Send data as a file.")
        fields.append((name.decode(errors="replace"), value.decode(errors="replace")))

    def keep_file(file: File) -> None:
        files.append(file)
        if len(files) > 1:
            raise TableError("The form holds more than one file. Send one at a time.")

    try:
        parser = create_form_parser({"Content-Type": content_type.encode()}, keep_field, keep_file)
        with io.BytesIO(source) if isinstance(source, bytes) else source.open("rb") as stream:
            while piece := stream.read(_READ_BYTES):
                parser.write(piece)
        parser.finalize()
        if not files:
            raise TableError("The form holds no whole file. With curl, use -F file=@data.csv.")
        files[0].file_object.seek(0)
        with target.open("wb") as copy:
            while piece := files[0].file_object.read(_READ_BYTES):
                copy.write(piece)
    except FormParserError as error:
        raise TableError(f"The multipart body is malformed: {error}.") from None
    finally:
        for file in files:
            file.close()
    return fields
