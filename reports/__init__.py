"""A results record as terminal text, CSV, LaTeX, Markdown, HTML and plots."""

from typing import TYPE_CHECKING

from ..cases.lazy import lazy_attributes

if TYPE_CHECKING:
    from .files import write_reports
    from .terminal import format_results

__all__ = ["format_results", "write_reports"]
__getattr__ = lazy_attributes(__name__, __file__)
