"""The default method: columns, search, score, refinement and verdict. Start with pipeline.py."""
