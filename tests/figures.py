"""Reading what a figure shows."""

import io
from xml.etree import ElementTree

import matplotlib.pyplot as plt


def texts(figure):
    """Return the strings that are drawn; mathematics would come out in pieces."""
    file = io.StringIO()
    with plt.rc_context({"svg.fonttype": "none"}):
        figure.savefig(file, format="svg")
    nodes = ElementTree.fromstring(file.getvalue()).iterfind(".//{*}text")
    return [(node.text or "").strip("\N{ZERO WIDTH SPACE}") for node in nodes]


def marks(ax, label):
    """Return the times of the lines and markers with this label."""
    return [
        x for line in ax.lines if line.get_label() == label for x in line.get_xdata()
    ]


def shaded(ax, label):
    """Return the start and end of each stretch with this label."""
    return [
        (path.vertices[:, 0].min(), path.vertices[:, 0].max())
        for shapes in ax.collections
        if shapes.get_label() == label
        for path in shapes.get_paths()
    ]
