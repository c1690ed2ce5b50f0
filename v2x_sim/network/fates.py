"""What may become of a message at a receiver. The log stores a beacon's fates by their numbers."""

# "" is a message that was heard. The first six are those of `air`.
FATES = (
    *("", "weak", "busy", "noise", "collision", "half-duplex"),
    *("loss", "range", "outage", "late", "congestion"),
)
RADIO_CAUSES = FATES[1:6]
