"""Seeded damage to bytes and to text, for tests of what reads them."""

import re

ODD_WORDS = (
    *("", " ", "0", "-1", "1e9", "-1e9", "1e308", "1e-320", "nan", "inf", "9" * 30, "0.0001"),
    *("1,5", "1:2:3", "x", '"', "<", "&", "\n", "\x00", "\x1b", "\u0663", "\u00b2", "\ufeff"),
)


def mutated(data, rng):
    """Change, cut, repeat or insert bytes in one to three places."""
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(data) + 1)
        end = start + rng.choice((1, 1, 1, 2, 8, 60))
        piece = data[start:end]
        ways = (rng.randbytes(len(piece)), b"\xff" * len(piece), bytes(len(piece)), b"", 2 * piece)
        data = data[:start] + rng.choice(ways) + data[end:]
    return data[: rng.randrange(len(data) + 1)] if rng.random() < 0.1 else data


def reworded(text, rng):
    """Put odd words in the place of one or all uses of a word, or drop a line or an element."""
    for _ in range(rng.randint(1, 3)):
        pattern = rng.choice((r"-?[\d.]+", r"-?[\d.]+", r"\w+", r".*\n|<(\w+)>.*?</\1>"))
        if not (words := list(re.finditer(pattern, text))):
            continue
        word = rng.choice(words[: rng.choice((20, len(words)))])
        other = rng.choice((rng.choice(ODD_WORDS), rng.choice(words)[0], ""))
        if rng.random() < 0.3:
            text = text.replace(word[0], other)
        else:
            text = text[: word.start()] + other + text[word.end() :]
    return text
