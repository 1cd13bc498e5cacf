from page_scripts import scripts  # noqa: F401
