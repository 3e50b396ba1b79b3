"""Tables and references for a paper."""

from sbfkit.report.journal.export import write_journal_tables

__all__ = ["write_journal_tables"]
