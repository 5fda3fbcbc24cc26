class Native:
    """Placeholder."""

    name = "native"


