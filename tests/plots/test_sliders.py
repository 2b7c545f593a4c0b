import matplotlib.pyplot as plt
import pytest
from ipywidgets import IntSlider

from rrlib.plots.sliders import sliders
from rrlib.plots.style import axes


def test_moving_a_control_shows_the_new_text_and_figure(monkeypatch):
    shown, open_before = [], plt.get_fignums()
    monkeypatch.setattr("rrlib.plots.sliders.display", shown.append)

    @sliders(delay=IntSlider(30, 0, 90), train=["A", "<B>"])
    def view(delay, train):
        print(train, "is", delay, "s late")
        return axes() if delay > 50 else None

    delay, train, result = shown[0].children
    assert "A is 30 s late" in result.value and "<img" not in result.value
    delay.value, train.value = 60, "<B>"
    assert "&lt;B&gt; is 60 s late" in result.value and "<img" in result.value
    assert plt.get_fignums() == open_before


def test_a_broken_view_fails_its_cell():
    with pytest.raises(ZeroDivisionError):
        sliders(delay=IntSlider(0))(lambda delay: 1 / delay)
