"""The ways in which people save one table."""

import codecs
import zipfile
from xml.sax.saxutils import escape

import openpyxl
import pytest


def text(rows, sep=",", decimal=".", missing="NA", quote=False, end="\n", pad=""):
    def cell(value):
        if value is None:
            return missing if sep else f'"{missing}"'
        word = value if isinstance(value, str) else str(value).replace(".", decimal)
        return f'"{word}"' if quote or (sep.strip("\t") in word and sep != "\t") else word

    return "".join(sep.join(pad + cell(value) + pad for value in row) + end for row in rows)


def spaced(rows, **options):
    return text(rows, " ", **options)


def with_row_names(rows, corner):
    return [corner + rows[0]] + [[str(number), *row] for number, row in enumerate(rows[1:], 1)]


def workbook(rows, path, top=(), left=0):
    book = openpyxl.Workbook()
    for row in [*top, *rows]:
        book.active.append([None] * left + list(row))
    book.save(path)


def open_document(rows, path):
    """The least that the OpenDocument standard asks of a spreadsheet."""

    def cell(value):
        if value is None:
            return "<table:table-cell/>"
        if not isinstance(value, str):
            return f'<table:table-cell office:value-type="float" office:value="{value}"/>'
        if value.startswith("="):
            return f'<table:table-cell table:formula="of:{value}"/>'
        words = f"<text:p>{escape(value)}</text:p>"
        return f'<table:table-cell office:value-type="string">{words}</table:table-cell>'

    def xmlns(*names):
        return " ".join(f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in names)

    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    with zipfile.ZipFile(path, "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", f"<manifest:manifest {xmlns('manifest')}/>")
        book.writestr(
            "content.xml",
            f"<office:document-content {xmlns('office', 'table', 'text')}><office:body>"
            f'<office:spreadsheet><table:table table:name="Sheet1">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )


TEXTS = {
    "commas": text,
    "tabs": lambda rows: text(rows, "\t"),
    "semicolons": lambda rows: text(rows, ";"),
    "bars": lambda rows: text(rows, "|"),
    "spaces": spaced,
    "aligned": lambda rows: spaced(rows, pad="  "),
    "stray spaces": lambda rows: text(rows, pad=" "),
    "no-break spaces": lambda rows: text(rows, ";", pad="\u00a0"),
    "decimal commas and semicolons": lambda rows: text(rows, ";", ","),
    "decimal commas and tabs": lambda rows: text(rows, "\t", ","),
    "decimal commas and spaces": lambda rows: spaced(rows, decimal=","),
    "decimal commas and commas": lambda rows: text(rows, ",", ","),
    "all quoted": lambda rows: text(rows, quote=True),
    "all quoted, spaces": lambda rows: spaced(rows, quote=True),
    "quoted, no separator": lambda rows: text(rows, "", quote=True),
    "whole lines quoted": lambda rows: "".join(f'"{line}"\n' for line in text(rows).splitlines()),
    "CRLF": lambda rows: text(rows, end="\r\n"),
    "CR": lambda rows: text(rows, end="\r"),
    "CRCRLF": lambda rows: text(rows, end="\r\r\n"),
    "no last line end": lambda rows: text(rows).rstrip(),
    "empty lines": lambda rows: "\n \n" + text(rows, end="\n\n"),
    "empty rows": lambda rows: text(rows, end="\n,,,\n"),
    "empty columns": lambda rows: text([["", *row, "", ""] for row in rows]),
    "title": lambda rows: "Voles of Glen Affric\n\n" + text(rows),
    "title with commas": lambda rows: "Voles, Glen Affric, 2005\n" + text(rows, "\t"),
    "padded title": lambda rows: "Vole study;;;\n;;;\n" + text(rows, ";"),
    "title, spaces": lambda rows: "Vole survey spring 2005 final\n" + spaced(rows),
    "title, commented header": lambda rows: "Vole survey 2005\n# " + spaced(rows),
    "declared separator": lambda rows: "sep=;\n" + text(rows, ";"),
    "commented header": lambda rows: "# Saved on Monday\n#" + text(rows),
    "commented header, spaces": lambda rows: "# Saved on Monday\n# " + spaced(rows),
    "comments": lambda rows: "# x and y in metres\n" + spaced(rows, end=" # checked\n# ok\n"),
    "comments, commas": lambda rows: text(rows, end=" # checked, twice\n"),
    "header in capitals": lambda rows: text([[name.upper() for name in rows[0]], *rows[1:]]),
    "header repeated": lambda rows: text([*rows[:2], rows[0], *rows[2:]]),
    "units under header": lambda rows: text([rows[0], ["(m)"] * len(rows[0]), *rows[1:]]),
    "columns reversed": lambda rows: text([row[::-1] for row in rows]),
    "R write.csv": lambda rows: text(with_row_names(rows, [""]), quote=True),
    "R write.table": lambda rows: spaced(with_row_names(rows, []), quote=True),
    "no-break spaces in labels": lambda rows: text(rows).replace(" ", "\u00a0"),
    "decomposed accents": lambda rows: text(rows).replace("é", "e\u0301"),
    "typeset minus": lambda rows: text(rows).replace(",-", ",\u2212"),
    **{
        f"missing as {word!r}": lambda rows, word=word: text(rows, ";", missing=word)
        for word in ("", "na", "N/A", "NaN", "NULL", ".", "-", "?", "#N/A", "None")
    },
}
ENCODINGS = {
    "utf-8-sig": b"",
    "utf-16": b"",
    "utf-16-le": b"",
    "utf-16-be": codecs.BOM_UTF16_BE,
    "utf-32": b"",
}
WORKBOOKS = {
    "workbook": workbook,
    "OpenDocument": open_document,
    "workbook with title": lambda rows, path: workbook(rows, path, [["Vole study"], []], left=1),
    "workbook of lines": lambda rows, path: workbook([[x] for x in text(rows).splitlines()], path),
}
FORMS = [*TEXTS, *ENCODINGS, *WORKBOOKS]


def save(rows, form, folder):
    path = folder / ("table.xlsx" if form in WORKBOOKS else "table.txt")
    if form == "OpenDocument":
        pytest.importorskip("python_calamine")
        path = path.with_suffix(".ods")
    if form in WORKBOOKS:
        WORKBOOKS[form](rows, path)
    elif form in ENCODINGS:
        path.write_bytes(ENCODINGS[form] + text(rows, "\t", end="\r\n").encode(form))
    else:
        path.write_bytes(TEXTS[form](rows).encode())
    return path
