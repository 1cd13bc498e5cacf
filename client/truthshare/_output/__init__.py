"""A result as people and programs see it: files, a terminal summary and a report."""
