"""One self-contained web page about a fit or a model set, in the words that its model gives."""

from spatialcr.report.page import write_report

__all__ = ["write_report"]
