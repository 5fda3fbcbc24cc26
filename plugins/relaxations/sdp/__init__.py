class Sdp:
    """Placeholder."""

    name = "sdp"


class SdpCuts:
    """Placeholder."""

    name = "sdp-cuts"


