"""The cross-validated error of regularized joint LDA against its penalty."""

from typing import Any

from matplotlib.axes import Axes

from melodic_lib.plots._parts import new_axes
from melodic_lib.plots._style import BLUE, GREY, INK, VERMILION


def error_plot(model: Any, ax: Axes | None, error: str) -> Axes:
    """Draw ``RegularizedJointLDACV.plot_errors``."""
    ax = new_axes(ax, (7.0, 4.0))
    curve, chosen = model.error_curve(), model.selections()
    mean, spread = curve[error], curve[f"{error}_se"]
    ax.fill_between(
        curve.index, mean - spread, mean + spread, color=BLUE, alpha=0.2, linewidth=0
    )
    ax.plot(curve.index, mean, color=BLUE, gid="error")
    baseline = model.baseline_errors_[error]
    ax.axhline(baseline, color=GREY, linestyle="--", linewidth=1, label="always 0")
    for rule, name, marker, color, fill in (
        ("min", "minimum", "o", VERMILION, VERMILION),
        ("1se", "one standard error", "s", INK, "none"),
    ):
        point = chosen.loc[f"{rule}-{error}", ["alpha", error]]
        ax.plot(*point, marker, color=color, mfc=fill, label=name, gid=rule)
    ax.set(xlabel="penalty λ", ylabel=f"cross-validated {error} error")
    ax.legend(fontsize=8)

    # A tick at every loss of a dimension, and a number where there is room for it.
    changes = curve["n_components"].drop_duplicates()
    room = changes.index.to_series().diff(-1).abs().fillna(float("inf"))
    wide = room > 0.04 * curve.index[-1]
    top = ax.secondary_xaxis("top")
    top.set_xticks(changes.index, changes.astype(str).where(wide, ""))
    top.set_xlabel("dimensions from this penalty on")
    return ax
