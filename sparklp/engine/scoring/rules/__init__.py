"""The rules of a nightly job. docs/nightly.md says what they mean.

`private`, `exclude`, `within`, `dismissed` and `shown` hold before the best are chosen. Their tables go into the
graph's blocks (`tables.py`), where scorers read them. `max_exposure` and `fill` then work on the lists (`lists.py`).
"""
