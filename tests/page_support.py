"""What the tests of pages in a browser share."""

import numpy as np

MARKUP = "</script><img src=x onerror='document.title=1'> {{ 7*7 }} & $x$"


def drawn(page, name):
    """The columns of a line, once the browser has caught up."""
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    data = page.evaluate("name => Bokeh.documents[0].get_model_by_name(name).data", name)
    return [np.array(column, float) for column in data.values()]
