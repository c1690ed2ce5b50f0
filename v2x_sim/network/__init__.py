"""Messages, and the channel that carries them."""
