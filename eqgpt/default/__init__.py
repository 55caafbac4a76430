"""The default method. Start with `discovering.py`, or for the user's own equation `fitting.py`."""
