class ChvatalGomory:
    """Placeholder."""

    name = "cg"


