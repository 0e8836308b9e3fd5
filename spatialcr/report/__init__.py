"""One self-contained HTML page about a fit or a model set. Its words for a model are the model's."""

from spatialcr.report.page import write_report

__all__ = ["write_report"]
