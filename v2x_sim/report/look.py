"""What the page and the pictures share: colours, the views' names, and the user's choices."""

from dataclasses import dataclass

# After Okabe and Ito. No meaning rests on colour alone: each also has a shape or a dash.
COLOURS = {
    "cav": "#0072b2",
    "hv": "#e69f00",
    "hv-line": "#a86400",
    "alarm": "#b3124f",
    "ink": "#1b2430",
    "muted": "#5a6575",
    "road": "#e9ecf0",
    "marking": "#9aa4b2",
}

VIEWS = {
    "happens": "What happens",
    "believed": "What the human believes",
    "modelled": "What the CAVs think it believes",
}
ALL_VIEWS = "all"


@dataclass(frozen=True)
class Shot:
    """What a picture shows, and what the page opens on."""

    follow: str  # a vehicle's id
    view: str = "happens"  # a key of VIEWS, or ALL_VIEWS
    time: float | None = None  # s

    @property
    def views(self) -> list[str]:
        """The keys of the views to draw."""
        return list(VIEWS) if self.view == ALL_VIEWS else [self.view]
