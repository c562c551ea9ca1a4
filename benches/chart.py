"""Draws rates as an SVG bar chart. Each pair of bars has its own scale, so that its ratio shows truly."""

from collections.abc import Sequence
from html import escape

WIDTH = 760
LEFT = 20
LONGEST = 560
ROW = 62
COLOURS = {"Triarch": "#0b7285", "Keystone 30": "#b0541b"}


def draw(rows: Sequence[tuple[str, float, float]], caption: str) -> str:
    """Each row is a label, Triarch's rate and Keystone's."""
    height = 56 + ROW * len(rows)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {height}" width="{WIDTH}" role="img" '
        'font-family="sans-serif" font-size="13" fill="#212529">',
        f"<title>{escape(caption)}</title>",
        f'<rect width="{WIDTH}" height="{height}" fill="#fff"/>',
        f'<text x="{LEFT}" y="26" font-size="15">{escape(caption)}</text>',
    ]

    for index, (label, ours, theirs) in enumerate(rows):
        top = 58 + ROW * index
        parts.append(f'<text x="{LEFT}" y="{top}" font-weight="bold">{escape(label)}: {ours / theirs:.0f}×</text>')
        for offset, (name, colour), rate in zip((7, 26), COLOURS.items(), (ours, theirs), strict=True):
            length = max(1.0, LONGEST * rate / max(ours, theirs))
            parts.append(f'<rect x="{LEFT}" y="{top + offset}" width="{length:.1f}" height="16" fill="{colour}"/>')
            parts.append(f'<text x="{LEFT + length + 6:.1f}" y="{top + offset + 13}">{name}, {rate:,.0f}/s</text>')

    return "\n".join([*parts, "</svg>\n"])
