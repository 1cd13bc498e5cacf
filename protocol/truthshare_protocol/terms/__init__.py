"""The terms of a job that follow from its description alone, as rows of a title and a text.

Every sentence here is a promise, or the limit of one. docs/security.md has the reasons. They are
worded here once: the command line shows them, and each server signs them for the source's page.
"""

from truthshare_protocol.terms.rows import Rows, as_text, rows_of

__all__ = ["Rows", "as_text", "rows_of"]
