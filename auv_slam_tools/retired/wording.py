"""Telling a finding's kind from its sentence, as `check` did before findings had kinds."""

_LACK_OF_WALLS = ("open water", "corrected nothing", "was uncertain", "is uncertain")


def tells_of_the_site(sentence: str) -> bool:
    """A lack of walls makes a run less sure, but it is nobody's mistake."""
    return any(words in sentence for words in _LACK_OF_WALLS)
