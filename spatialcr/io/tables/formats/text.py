"""Text with any separator: the format of whatever no other recognises."""

from spatialcr.io.tables.files import File, decode
from spatialcr.io.tables.formats.assembly import assemble
from spatialcr.io.tables.formats.splitting import split_text
from spatialcr.io.tables.kinds import TableKind
from spatialcr.io.tables.table import Table

BUNDLES: tuple[str, ...] = ()


def recognises(file: File) -> bool:
    return True


def read(file: File, kind: TableKind) -> Table:
    content, encoding = decode(file)
    return assemble(split_text(content, file.name, kind.min_columns), file.name, encoding, kind)
