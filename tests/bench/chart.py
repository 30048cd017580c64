"""Draws the costs of a frame as bars."""

LOOKS = {"ours": ("v4l2io", "#1a73c8"), "tuned": ("stock tuned", "#8a8f98"), "stock": ("stock", "#c3c7cd")}


def draw(costs: dict[str, dict[str, float]], version: str) -> str:
    """Returns SVG. The costs are by label, and then by contestant."""
    shapes = [f'<text x="10" y="22" font-weight="bold">Instructions a frame on GStreamer {version}</text>']
    scale = 480 / max(cost for row in costs.values() for cost in row.values())
    y = 30
    for label, row in costs.items():
        y += 24
        shapes.append(f'<text x="10" y="{y}">{label}</text>')
        for who, cost in row.items():
            name, color = LOOKS[who]
            y += 18
            width = cost * scale
            shapes.append(f'<text x="104" y="{y}" text-anchor="end" fill="#555">{name}</text>'
                          f'<rect x="110" y="{y - 12}" width="{width:.0f}" height="15" fill="{color}"/>'
                          f'<text x="{116 + width:.0f}" y="{y}">{cost:,.0f}</text>')
    return (f'<svg xmlns="http://www.w3.org/2000/svg" width="670" height="{y + 14}" font-family="sans-serif" '
            'font-size="13">\n<rect width="100%" height="100%" fill="white"/>\n' + "\n".join(shapes) + "\n</svg>\n")
