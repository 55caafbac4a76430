"""What the tool adds to the language of the core: typed models, calculus and compact forms."""
