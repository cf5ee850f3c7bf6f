"""Which cell of a pack is going bad: symptoms from a log, and fuzzy rules that judge them."""
