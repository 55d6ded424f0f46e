"""What a reader would see wrong in a figure."""

from itertools import combinations

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text


def drawn_texts(figure, monkeypatch):
    """Each text that is really drawn, with its box in pixels."""
    figure.set_dpi(200)
    canvas, found, draw = FigureCanvasAgg(figure), {}, Text.draw

    def noting(text, renderer):
        if text.get_visible() and text.get_text().strip():
            found[id(text)] = text.get_text(), text.get_window_extent(renderer).padded(-1)
        draw(text, renderer)

    canvas.draw()
    with monkeypatch.context() as patch:
        patch.setattr(Text, "draw", noting)
        canvas.draw()
    return list(found.values())


def faults_of(figure, monkeypatch):
    """Texts that meet or leave the figure, and legends on the data."""
    texts = drawn_texts(figure, monkeypatch)
    assert texts
    faults = [f"{a!r} meets {b!r}" for (a, one), (b, other) in combinations(texts, 2) if one.overlaps(other)]
    page = figure.bbox.padded(1)
    faults += [f"{text!r} is cut off" for text, box in texts if page.count_contains(box.corners()) < 4]
    for axes in figure.axes:
        if (legend := axes.get_legend()) and legend.get_window_extent().overlaps(axes.bbox):
            faults.append("a legend covers its plot")
    return faults
